"""Assembling the KKT conditions (3.24) of a symbolic game, QVI, VI or MCP."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from gnep_toolkit._support.caching import cached_property
from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.text import shorten
from gnep_toolkit._support.types import NO_INDICES, Array, Column
from gnep_toolkit.algebra.base import Adjoints, Entries, Lifted
from gnep_toolkit.algebra.intervals.boxes import Box, box
from gnep_toolkit.algebra.operations import SWITCHES
from gnep_toolkit.algebra.scalars import terms
from gnep_toolkit.kkt.clearing import has_supply_on_the_left, reversed_rows
from gnep_toolkit.kkt.conic_rows import ConicRows, GeneralRows
from gnep_toolkit.kkt.evaluator import Evaluator, ProgramFunctions
from gnep_toolkit.kkt.expressions import Expressions, Sides
from gnep_toolkit.kkt.formulation import Formulation, Instance
from gnep_toolkit.kkt.gradients import holders, holds_in_states, own_gradients
from gnep_toolkit.kkt.layout import COMMON, Layout, carriers_of, constraint_of, multiplier_rows, weights_of
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.kkt.presolve import Presolve
from gnep_toolkit.kkt.program import Program
from gnep_toolkit.kkt.rounded_zeros import close_rounded_limits
from gnep_toolkit.kkt.switches import Switches, find_switches
from gnep_toolkit.linalg.vectors import as_vector
from gnep_toolkit.model.casadi_input import SXDialect
from gnep_toolkit.solvers.point import Point

_MANY_OPERATIONS = 100_000  # in SX, which take about a second to differentiate


class SymbolicFormulation(Formulation):
    """Differentiates and compiles a declaration."""

    def __init__(self, expressions: Expressions) -> None:
        self.expressions = expressions
        self._algebra = expressions.algebra

    def assemble(self, variational: bool, lifting: bool, cones: bool) -> Iterator[str]:
        """Do the work, and name each stage before it begins."""
        yield from self._assemble(variational, lifting, cones)
        declaration = self.expressions.declaration
        if declaration.equality[declaration.markets.rows].any():
            with np.errstate(all="ignore"):
                self.reversed_rows = reversed_rows(self.instance(declaration.parameter_values))
            if len(self.reversed_rows):
                yield from self._assemble(variational, lifting, cones)

    def _assemble(self, variational: bool, lifting: bool, cones: bool) -> Iterator[str]:
        algebra, expressions = self._algebra, self.expressions
        declaration = expressions.declaration
        yield "forming the optimality conditions"
        rows, players = multiplier_rows(declaration, variational)
        self.layout = Layout.of(declaration, variational, rows, players, self._find_bounds(rows, players))
        stated = self.layout.row[: self.layout.general]
        self.conic = None
        if cones and expressions.cones is not None:
            self.conic = ConicRows(algebra, expressions.cones, stated)
            self.layout = self.layout.with_helpers(self.conic.served, len(self.conic.directions))
        self.multipliers = algebra.symbol("lambda", self.layout.general)
        g = algebra.take(expressions.g, stated)
        general = self.conic.rows(g, self.multipliers) if self.conic else GeneralRows(g, g)
        first = self._game(general, lifting) if declaration.is_game else self._inequality(general)

        yield "finding shared totals"
        system = self._with_definitions(first, declaration.size)
        unknowns = algebra.stack(expressions.x, first.symbols, self.multipliers)
        # Differentiation makes totals of its own, such as the sum in the gradient of sum(r / P).
        second = (
            algebra.lift(system, unknowns, not declaration.is_game) if lifting else algebra.unlifted(system)
        )
        system = self._with_definitions(second, declaration.size + first.symbols.numel())
        self.totals = aggregates = algebra.stack(first.symbols, second.symbols)
        self.aggregates = aggregates.numel()
        unknowns = algebra.stack(expressions.x, aggregates, self.multipliers)
        wide = None if second.symbols.numel() else second.wide
        self.program = Program(algebra, system, unknowns, expressions.p, wide)

        yield "forming the Jacobian"
        self._require_effect()
        self.aggregate_program = None
        if self.aggregates:
            later = algebra.substitute(second.resolved, first.symbols, first.resolved)
            self.aggregate_program = self.program.of(algebra.stack(first.resolved, later))
        self.offset_program = self._offsets()

    def _with_definitions(self, lifted: Lifted, place: int) -> Column:
        """Insert the rows a - A that define the aggregates."""
        if not lifted.symbols.numel():
            return lifted.rows
        head, tail = self._cut(lifted.rows, place)
        return self._algebra.stack(head, lifted.symbols - lifted.definitions, tail)

    def _cut(self, rows: Column, place: int) -> tuple[Column, Column]:
        every = np.arange(rows.numel())
        return self._algebra.take(rows, every[:place]), self._algebra.take(rows, every[place:])

    def _find_bounds(self, rows: Array, players: Array) -> tuple[Array, Array] | None:
        """Find the inequalities that only limit one of their player's variables, by a constant slope."""
        algebra, expressions = self._algebra, self.expressions
        declaration = expressions.declaration
        if not len(rows):
            return None
        g = expressions.g
        chosen = expressions.y if expressions.y.numel() else expressions.x
        symbols = algebra.stack(expressions.y, expressions.x)
        narrow = np.flatnonzero(~algebra.wide_rows(g, symbols) & ~declaration.equality)
        uses = algebra.narrow_pattern(algebra.take(g, narrow), symbols)
        single = np.flatnonzero(np.diff(uses.indptr) == 1)
        single = single[uses.indices[uses.indptr[single]] < declaration.size]
        if not single.size:
            return None
        ones = algebra.constant(np.ones(declaration.size))
        slopes = algebra.directional(algebra.take(g, narrow[single]), chosen, ones)
        is_linear = ~algebra.depends(slopes, expressions.program.inputs)
        if not SWITCHES.isdisjoint(expressions.program.kernel.kinds):
            is_linear &= expressions.program.of(algebra.take(g, narrow[single])).has_no_steps
        linear = np.flatnonzero(is_linear)
        variable = np.full(g.numel(), -1)
        slope = np.zeros(g.numel())
        variable[narrow[single[linear]]] = uses.indices[uses.indptr[single[linear]]]
        slope[narrow[single[linear]]] = algebra.numbers(algebra.take(slopes, linear))
        variable, slope = variable[rows], slope[rows]
        owner = declaration.owner[variable]
        own = owner == players
        for entry in np.flatnonzero((players == COMMON) & (variable >= 0)):
            own[entry] = weights_of(declaration, constraint_of(declaration, rows[entry]))[owner[entry]] == 1
        return np.where(own & (slope != 0), variable, -1), slope

    def _game(self, general: GeneralRows, lifting: bool) -> Lifted:
        """Return the rows (H, -g)."""
        algebra, expressions, layout = self._algebra, self.expressions, self.layout
        rows, players = layout.row[: layout.general], layout.player[: layout.general]
        groups, holds, count = holders(expressions.declaration, rows, players)
        sense = expressions.declaration.sense
        costs = expressions.goal if (sense > 0).all() else expressions.goal * algebra.constant(sense)
        lagrangians = algebra.stack(costs, algebra.constant(np.zeros(count - len(sense))))
        if len(rows):
            lagrangians += algebra.add_up(self.multipliers * general.priced, groups, count)
        pairs = expressions.declaration.pairs
        deciding = algebra.take(expressions.g, pairs.rows)
        first = algebra.lift_early(algebra.stack(lagrangians, general.g, deciding), expressions.x)
        lagrangians, g = self._cut(first.rows, count)
        lifted = first._replace(rows=lagrangians, wide=None if first.wide is None else first.wide[:count])
        adjoints = algebra.adjoints(lifted, expressions.x)
        H, involved = own_gradients(algebra, adjoints, expressions.x.numel(), holds)
        involved[pairs.variables] = True
        self.undetermined = np.flatnonzero(~involved)
        conditions = self._with_ownerless(H, g, adjoints, holds) if len(pairs.rows) else algebra.stack(H, -g)
        if lifting:
            return first._replace(rows=conditions)
        return algebra.unlifted(algebra.substitute(conditions, first.symbols, first.resolved))

    def _with_ownerless(self, H: Column, g: Column, adjoints: Adjoints, holds: Entries) -> Column:
        """Return (H, -g) with the rows of prices, states and costates. `g` ends with the first two."""
        algebra, layout, declaration = self._algebra, self.layout, self.layout.declaration
        g, deciding = self._cut(g, layout.general)
        rows, variables = declaration.pairs
        signs = np.where(has_supply_on_the_left(declaration, rows, self.reversed_rows), 1.0, -1.0)
        parts = [H, -g, deciding * algebra.constant(signs)]
        targets = [variables]
        for player, states in declaration.driven.items():
            seen = holds_in_states(declaration, holds, player)
            parts.append(
                algebra.take(own_gradients(algebra, adjoints, declaration.size, seen)[0], states.variables)
            )
            targets.append(declaration.size + layout.costates(player))
        order = np.arange(declaration.size + layout.general)
        replaced = np.concatenate(targets)
        order[replaced] = len(order) + np.arange(len(replaced))
        return algebra.take(algebra.stack(*parts), order)

    def _inequality(self, general: GeneralRows) -> Lifted:
        """The same for a QVI, VI or MCP: differentiate in y alone, then set y = x."""
        algebra, expressions = self._algebra, self.expressions
        size = expressions.declaration.size
        priced, g = general
        H = expressions.goal
        if g.numel():
            everything = Entries(np.zeros(size, dtype=np.intp), np.arange(size), np.ones(size))
            trial = expressions.y if expressions.y.numel() else expressions.x
            work = algebra.add_up(self.multipliers * priced, np.zeros(g.numel(), dtype=np.intp), 1)
            adjoints = algebra.adjoints(algebra.unlifted(work), trial)
            H = H + own_gradients(algebra, adjoints, size, everything)[0]
        return algebra.unlifted(algebra.substitute(algebra.stack(H, -g), expressions.y, expressions.x))

    def _require_effect(self) -> None:
        """Refuse a constraint that those who carry it can do nothing about."""
        layout = self.layout
        declaration = self.layout.declaration
        first = declaration.size + self.aggregates
        uses = self.program.derivative.pattern.column_counts()[first : first + layout.stated]
        effective = self.expressions.is_constant.copy()
        effective[declaration.pairs.rows] = True
        effective[layout.row[layout.general : layout.first_bound]] = True
        effective[layout.row[: layout.stated][uses > 0]] = True
        if effective.all():
            return
        for number, constraint in enumerate(declaration.constraints):
            rows = slice(*declaration.first_row[number : number + 2])
            if effective[rows].all() or (effective[rows] & ~self.expressions.is_constant[rows]).any():
                continue
            if declaration.is_game:
                carriers = listing(
                    repr(declaration.player_names[k]) for k in carriers_of(declaration, number)
                )
                raise ModelError(
                    f"Player {carriers} cannot affect constraint '{constraint.name}', which "
                    "involves none of its "
                    "variables. Give it to a player whose variables it involves, or use add_shared."
                )
            raise ModelError(f"Constraint '{constraint.name}' {_lacks(declaration.kind)}")
        if declaration.kind == "QVI":
            names = listing(
                map(declaration.row_name, np.flatnonzero(~effective).tolist()), int((~effective).sum())
            )
            self.cautions = (f"Constraint row {names} {_lacks('QVI')}",)

    def _offsets(self) -> Program | None:
        """Compile the offsets of the rows that are bounds, and then of bounds that hold parameters."""
        expressions, layout = self.expressions, self.layout
        rows = self._algebra.take(expressions.g, layout.row[layout.general : layout.first_bound])
        if rows.numel() + expressions.bounds.numel() == 0:
            return None
        return expressions.program.of(self._algebra.stack(rows, expressions.bounds))

    @cached_property
    def symbolic_bounds(self) -> Array:
        """The limits that `Expressions.bounds` give."""
        declaration = self.layout.declaration
        places = [NO_INDICES]
        first = self.layout.first_bound - self.layout.general
        for block in declaration.blocks:
            for side, expression in enumerate((block.lower_expression, block.upper_expression)):
                if expression is not None:
                    places.append(first + side * declaration.size + np.arange(block.size))
            first += block.size
        return np.concatenate(places)

    def _of_cones(self, rows: Column) -> Program:
        return self.program.of(self._algebra.substitute(rows, self.expressions.y, self.expressions.x))

    @cached_property
    def aims(self) -> Program:
        """The directions of the cones that suit the variables."""
        assert self.conic is not None
        with using_casadi():
            return self._of_cones(self.conic.aims())

    @cached_property
    def gains(self) -> Program:
        """The multipliers of the cones as they were written."""
        assert self.conic is not None
        has_force = (
            self.program.derivative.pattern.column_counts()[self.layout.declaration.size + self.aggregates :]
            > 0
        )
        with using_casadi():
            return self._of_cones(self.conic.gains(self.multipliers, has_force))

    @cached_property
    def written_out(self) -> "SymbolicFormulation":
        """The same with each cone as its own row."""
        plain = SymbolicFormulation(self.expressions)
        with using_casadi():
            list(plain.assemble(self.layout.variational, lifting=True, cones=False))
        return plain

    @cached_property
    def switches(self) -> Switches | None:
        """Where a game's functions may jump."""
        return find_switches(self.expressions) if self.layout.declaration.is_game else None

    def advice(self) -> str | None:
        operations = self.expressions.program.kernel.operations
        if operations < _MANY_OPERATIONS or not isinstance(self.layout.declaration.dialect, SXDialect):
            return None
        return (
            f"This SX model has {operations:,} scalar operations. Written in whole vectors of casadi.MX "
            "symbols, it would be built many times faster."
        )

    def may_have_kinks(self) -> bool:
        return self.expressions.program.kernel.may_have_kinks

    def instance(self, parameters: Array) -> Instance:
        return SymbolicInstance(self, parameters)


def _lacks(kind: str) -> str:
    if kind == "QVI":
        return (
            "does not involve y, which is most likely a slip: K(x) is the set of y that satisfy it. If it "
            "is a state equation, make the state a part of x, and put its equation in those rows of F."
        )
    return "involves no variable."


class SymbolicInstance(Instance):
    """Evaluates a symbolic formulation."""

    formulation: SymbolicFormulation

    def __init__(self, formulation: SymbolicFormulation, parameters: Array) -> None:
        expressions, layout = formulation.expressions, formulation.layout
        declaration, goals = layout.declaration, expressions.goal.numel()
        self._evaluators: list[Evaluator] = []

        def evaluator(program: Program) -> Evaluator:
            self._evaluators.append(Evaluator(program, parameters))
            return self._evaluators[-1]

        self._system, self._declared = evaluator(formulation.program), evaluator(expressions.program)
        aggregates = evaluator(formulation.aggregate_program) if formulation.aggregate_program else None
        has_derivatives = declaration.is_game or layout.general > 0
        self._functions = ProgramFunctions(
            self._system,
            self._declared,
            aggregates,
            formulation.conic,
            declaration.size,
            goals,
            declaration.is_game,
            has_derivatives,
        )
        super().__init__(formulation, self._functions, formulation.program.derivative.is_constant)

        sources = np.full(self._system.size, -1)
        sources[declaration.pairs.variables] = declaration.pairs.rows
        sources[self.primal :] = np.where(layout.is_costate, -1, layout.row[: layout.general])
        self._presolve = Presolve(self._system, self._declared, goals, sources)
        self._bound_rows = layout.first_bound - layout.general
        if formulation.offset_program:
            self._offsets = evaluator(formulation.offset_program)
            self._origin = np.zeros(self._declared.size)
            sources = np.append(
                layout.row[layout.general : layout.first_bound], [-1] * expressions.bounds.numel()
            )
            self._presolve_of_offsets = Presolve(self._offsets, self._declared, goals, sources)
        else:
            self._set_offset(formulation.declared_offsets())
        self._presolved: bytes | None = None  # the parameter values of the last update
        self.update(parameters)

    def update(self, parameters: Array) -> None:
        self.parameters = parameters
        if (key := parameters.tobytes()) == self._presolved:
            return
        self._presolved = None
        values = as_vector(parameters)
        for evaluator in self._evaluators:
            evaluator.set_parameters(values)
        self._functions.residues = self._presolve.residues()
        if self.formulation.offset_program:
            self._set_offset(self._present_offsets())
            if self.has_crossed_limits:
                close_rounded_limits(self)
        self._presolved = key

    def _present_offsets(self) -> Array:
        layout, places = self.layout, self.formulation.symbolic_bounds
        values = self._offsets.value(self._origin)
        if len(residues := self._presolve_of_offsets.residues()):
            values -= residues
        offset = np.concatenate([values[: self._bound_rows], self.formulation.declared_offsets()])
        self._symbolic = -layout.slope[places] * values[self._bound_rows :]
        offset[places] = np.maximum(offset[places], self._symbolic)
        if np.isnan(offset).any():
            name = layout.name(layout.general + int(np.argmax(np.isnan(offset))))
            raise ModelError(f"'{name}' is undefined at these parameter values.")
        return offset

    def aim(self, v: Array) -> None:
        if self.formulation.conic:
            places = self.directions
            aims = Evaluator(self.formulation.aims, self.parameters).value(v)
            v[places] = np.where(v[places] == 0, np.nan_to_num(aims), v[places])

    def gains(self, v: Array, multipliers: Array) -> Array:
        gains = multipliers.copy()
        if conic := self.formulation.conic:
            gains[conic.entries] = Evaluator(self.formulation.gains, self.parameters).value(v)
        return gains

    def gain_slopes(self, v: Array, slopes: Array, of_v: Array, of_parameters: Array) -> Array:
        slopes = slopes.copy()
        if conic := self.formulation.conic:
            gains = Evaluator(self.formulation.gains, self.parameters)
            slopes[conic.entries] = gains.slopes_along(v, of_v, of_parameters)
        return slopes

    def written_out(self) -> Instance:
        return self.formulation.written_out.instance(self.parameters) if self.layout.helpers else self

    def declared(self, x: Array) -> Sides:
        expressions = self.formulation.expressions
        return expressions.split(self._declared.value(expressions.point(x)))

    def declared_values(self, point: Array) -> Array:
        """Evaluate `Expressions.program`."""
        return self._declared.value(point)

    def declared_over(self, unknowns: Box, blur: float = 0.0) -> Box:
        """Enclose it."""
        return self._declared.enclosure(unknowns, blur)

    def slopes_at(self, point: Point) -> Box:
        """Return the values of the program's Jacobian, at a point or at the one before it."""
        if self.formulation.program.derivative.has_stages:
            values = self._slopes.value(point.v)
            return box(values, values)
        return point.slope_values()

    def slopes_over(self, variables: Box, multipliers: Array) -> Box:
        """Enclose them over a box of the variables. Any further entries of the box are ignored."""
        return self._slopes.enclosure(self._functions.completed(variables, multipliers))

    @cached_property
    def _slopes(self) -> Evaluator:
        self._evaluators.append(Evaluator(self.formulation.program.derivative.values, self.parameters))
        return self._evaluators[-1]

    def affine_rows(self) -> Array:
        return self.formulation.program.is_affine

    def indeterminate_term(self, x: Array) -> str | None:
        expressions = self.formulation.expressions
        if not len(self.parameters) or ca.OP_POW not in expressions.program.kernel.kinds:
            return None
        point, bounds = expressions.point(x), map(expressions.point, self.variable_bounds)
        is_unknown = np.isnan(self._declared.enclosure(box(*bounds)).lower)
        if not (is_unknown.any() and np.isfinite(self._declared.probe(point))[is_unknown].any()):
            return None
        program = expressions.scalar_program
        with using_casadi():
            term = program and terms.first_infinite_power(program.kernel.function, self._declared.inputs)
        return None if term is None else shorten(term)

    def parameter_slopes(self, v: Array, direction: Array) -> tuple[Array, Array]:
        offsets = np.zeros(len(self.offset))
        if self.formulation.offset_program:
            slopes = self._offsets.slopes_along(self._origin, self._origin, direction)
            places = self.formulation.symbolic_bounds
            offsets[: self._bound_rows] = slopes[: self._bound_rows]
            decides = -self.layout.slope[places] * (self.offset[places] == self._symbolic)
            offsets[places] = decides * slopes[self._bound_rows :]
        return self._system.slopes_along(v, np.zeros(len(v)), direction), offsets
