"""Assembling the KKT conditions (3.24) of a symbolic game, QVI, VI or MCP."""

from functools import cached_property

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.types import NO_INDICES, SX, Array, Matrix
from gnep_toolkit.kkt import terms
from gnep_toolkit.kkt.derivatives import Entries, add_up, depends, pattern, stack, take, wide_rows
from gnep_toolkit.kkt.formulation import Formulation, Instance
from gnep_toolkit.kkt.gradients import holders, own_gradients
from gnep_toolkit.kkt.layout import COMMON, Layout, carriers_of, constraint_of, multiplier_rows, weights_of
from gnep_toolkit.kkt.lifting import Lifted, lift, unlifted
from gnep_toolkit.kkt.program import Evaluator, Program
from gnep_toolkit.kkt.residues import residues
from gnep_toolkit.kkt.scalars import Scalars, Sides
from gnep_toolkit.kkt.switches import Switches, find_switches
from gnep_toolkit.linalg.matrices import dense
from gnep_toolkit.linalg.probes import finite_magnitudes, patterns
from gnep_toolkit.model.dialect import Product

_BESIDE = 1e-6  # a relative change of the parameters
_JUMP = 100.0  # a value that is this many times as far from both neighbours as they are apart is no limit


class SymbolicFormulation(Formulation):
    """Differentiates and compiles a declaration."""

    def __init__(self, scalars: Scalars, variational: bool, lifting: bool) -> None:
        self.scalars = scalars
        declaration = scalars.declaration
        rows, players = multiplier_rows(declaration, variational)
        self.layout = Layout.of(declaration, variational, rows, players, self._find_bounds(rows, players))
        self.multipliers = ca.SX.sym("lambda", self.layout.general)
        self.products = list(scalars.products)
        lifting &= not self.products  # their Jacobian is dense anyway

        first, conditions = self._game(lifting) if declaration.is_game else self._inequality()
        size = declaration.size
        count = first.symbols.numel()
        unknowns = stack(scalars.x, first.symbols, self.multipliers)
        system = stack(conditions[:size], first.symbols - first.definitions, conditions[size:, 0])
        # Differentiation makes totals of its own, such as the sum in the gradient of sum(r / P).
        second = lift(system, unknowns, merge_copies=not declaration.is_game) if lifting else unlifted(system)
        aggregates = stack(first.symbols, second.symbols)
        self.aggregates = aggregates.numel()
        if second.symbols.numel():
            head, tail = second.rows[: size + count], second.rows[size + count :, 0]
            system = stack(head, second.symbols - second.definitions, tail)
            unknowns = stack(scalars.x, aggregates, self.multipliers)
        wide = None if second.symbols.numel() else second.wide
        self.program = Program(system, unknowns, scalars.p, self.products, wide)
        self._require_effect()
        self.aggregate_program = None
        if self.aggregates:
            later = (
                ca.substitute(second.resolved, first.symbols, first.resolved) if count else second.resolved
            )
            self.aggregate_program = Program(stack(first.resolved, later), unknowns, scalars.p, [])
        self.offset_program = self._offsets()

    def _find_bounds(self, rows: Array, players: Array) -> tuple[Array, Array] | None:
        """Find the inequalities that only limit one of their player's variables, by a constant slope."""
        scalars = self.scalars
        declaration = self.scalars.declaration
        if not len(rows):
            return None
        chosen = scalars.y if scalars.y.numel() else scalars.x
        symbols = stack(chosen, scalars.results, *([scalars.x] if scalars.y.numel() else []))
        narrow = np.flatnonzero(~wide_rows(scalars.g, symbols) & ~declaration.equality)
        uses = pattern(take(scalars.g, narrow), symbols, np.zeros(len(narrow), dtype=bool))
        single = np.flatnonzero(np.diff(uses.indptr) == 1)
        single = single[uses.indices[uses.indptr[single]] < declaration.size]
        if not single.size:
            return None
        slopes = ca.densify(ca.jtimes(take(scalars.g, narrow[single]), chosen, ca.DM.ones(declaration.size)))
        linear = np.flatnonzero(~depends(slopes, scalars.program.inputs))
        variable = np.full(scalars.g.numel(), -1)
        slope = np.zeros(scalars.g.numel())
        variable[narrow[single[linear]]] = uses.indices[uses.indptr[single[linear]]]
        slope[narrow[single[linear]]] = np.array(ca.evalf(take(slopes, linear))).ravel()
        variable, slope = variable[rows], slope[rows]
        owner = declaration.owner[variable]
        own = owner == players
        for entry in np.flatnonzero((players == COMMON) & (variable >= 0)):
            own[entry] = weights_of(declaration, constraint_of(declaration, rows[entry]))[owner[entry]] == 1
        return np.where(own & (slope != 0), variable, -1), slope

    def _game(self, lifting: bool) -> tuple[Lifted, SX]:
        """Return the aggregates and the column (H, -g)."""
        scalars, layout = self.scalars, self.layout
        rows, players = layout.row[: layout.general], layout.player[: layout.general]
        g = take(scalars.g, rows)
        groups, holds, count = holders(scalars.declaration, rows, players)
        sense = scalars.declaration.sense
        costs = scalars.goal if (sense > 0).all() else scalars.goal * ca.DM(sense)
        lagrangians = stack(costs, ca.SX.zeros(count - len(sense)))
        if len(rows):
            lagrangians += add_up(self.multipliers * g, groups, count)
        stacked = stack(lagrangians, g)
        first = unlifted(stacked) if self.products else lift(stacked, scalars.x, merge_copies=True)
        stages = [Product(first.symbols, None, first.resolved)] if first.symbols.numel() else self.products
        wide = None if first.wide is None else first.wide[:count]
        H, involved, products = own_gradients(first.rows[:count], scalars.x, holds, stages, wide)
        self.products += products
        self.undetermined = np.flatnonzero(~involved)
        conditions = stack(H, -first.rows[count:, 0])
        if not lifting and first.symbols.numel():
            conditions = ca.substitute(conditions, first.symbols, first.resolved)
            first = unlifted(stacked)
        return first, conditions

    def _inequality(self) -> tuple[Lifted, SX]:
        """The same for a QVI, VI or MCP: differentiate in y alone, then set y = x."""
        scalars = self.scalars
        size = self.scalars.declaration.size
        g = take(scalars.g, self.layout.row[: self.layout.general])
        H = scalars.goal
        if g.numel():
            everything = Entries(np.zeros(size, dtype=np.intp), np.arange(size), np.ones(size))
            trial = scalars.y if scalars.y.numel() else scalars.x
            forces, _, products = own_gradients(ca.dot(self.multipliers, g), trial, everything, self.products)
            H, self.products = H + forces, self.products + products
        conditions = stack(H, -g)
        if scalars.y.numel():
            parts = [conditions, *(stage.argument for stage in self.products)]
            conditions, *arguments = ca.substitute(parts, [scalars.y], [scalars.x])
            self.products = [stage._replace(argument=new) for stage, new in zip(self.products, arguments)]
        return unlifted(conditions), conditions

    def _require_effect(self) -> None:
        """Refuse a constraint that those who carry it can do nothing about."""
        layout = self.layout
        declaration = self.layout.declaration
        first = declaration.size + self.aggregates
        uses = sum(
            d.pattern.column_counts()[first : first + layout.general] for d in self.program.in_unknowns
        )
        effective = self.scalars.is_constant.copy()
        effective[layout.row[layout.general : layout.first_bound]] = True
        effective[layout.row[: layout.general][uses > 0]] = True
        if effective.all():
            return
        for number, constraint in enumerate(declaration.constraints):
            rows = slice(*declaration.first_row[number : number + 2])
            if effective[rows].all() or (effective[rows] & ~self.scalars.is_constant[rows]).any():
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
        scalars, layout = self.scalars, self.layout
        rows = take(scalars.g, layout.row[layout.general : layout.first_bound])
        if rows.numel() + scalars.bounds.numel() == 0:
            return None
        return Program(stack(rows, scalars.bounds), scalars.program.unknowns, scalars.p, [])

    @cached_property
    def symbolic_bounds(self) -> Array:
        """The limits that `Scalars.bounds` give."""
        declaration = self.layout.declaration
        places = [NO_INDICES]
        first = self.layout.first_bound - self.layout.general
        for block in declaration.blocks:
            for side, expression in enumerate((block.lower_expression, block.upper_expression)):
                if expression is not None:
                    places.append(first + side * declaration.size + np.arange(block.size))
            first += block.size
        return np.concatenate(places)

    @cached_property
    def switches(self) -> Switches | None:
        """Where a game's functions may jump."""
        return find_switches(self.scalars) if self.layout.declaration.is_game else None

    def may_have_kinks(self) -> bool:
        if "kinks" not in self.cache:
            self.cache["kinks"] = terms.may_have_kinks(self.scalars.program.function)
        return bool(self.cache["kinks"])

    def instance(self, parameters: Array) -> Instance:
        return SymbolicInstance(self, parameters)


def _lacks(kind: str) -> str:
    if kind == "QVI":
        return "does not involve y, which is most likely a slip: K(x) is the set of y that satisfy it."
    return "involves no variable."


class SymbolicInstance(Instance):
    """Evaluates a symbolic formulation."""

    formulation: SymbolicFormulation

    def __init__(self, formulation: SymbolicFormulation, parameters: Array) -> None:
        scalars, layout = formulation.scalars, formulation.layout
        self._system = Evaluator(formulation.program, parameters)
        self._declared = Evaluator(scalars.program, parameters)
        self._aggregates = formulation.aggregate_program and Evaluator(
            formulation.aggregate_program, parameters
        )
        self._is_game = layout.declaration.is_game
        self._has_trial = scalars.y.numel() > 0
        self._players = len(layout.declaration.sense)
        offset = formulation.declared_offsets()
        self._bound_rows = layout.first_bound - layout.general
        self._origin = np.zeros(scalars.program.unknowns.numel())
        _, left, right = scalars.split(self._declared.value(self._origin))
        sides = finite_magnitudes(np.abs(left) + np.abs(right))[layout.row[: layout.first_bound]]
        primal = np.zeros(self._system.size - layout.general)
        self._residues = residues(self._system, np.append(primal, sides[: layout.general]))
        if formulation.offset_program:
            self._offsets = Evaluator(formulation.offset_program, parameters)
            bound_sides = np.append(sides[layout.general :], np.zeros(scalars.bounds.numel()))
            values = self._offsets.value(self._origin) - residues(self._offsets, bound_sides)
            places = formulation.symbolic_bounds
            offset = np.concatenate([values[: self._bound_rows], offset])
            self._symbolic = -layout.slope[places] * values[self._bound_rows :]
            offset[places] = np.maximum(offset[places], self._symbolic)
            if np.isnan(offset).any():
                name = layout.name(layout.general + int(np.argmax(np.isnan(offset))))
                raise ModelError(f"'{name}' is undefined at these parameter values.")
        super().__init__(formulation, parameters, offset)

    def value(self, v: Array) -> Array:
        return self._system.value(v) - self._residues

    def jacobian(self, v: Array) -> Matrix:
        return self._system.jacobian(v)

    def settle(self, v: Array) -> None:
        if self._aggregates:
            v[self.variables : self.primal] = self._aggregates.value(v)

    def is_linear(self) -> bool:
        return all(derivative.is_constant for derivative in self.formulation.program.in_unknowns)

    def is_defined(self, v: Array) -> bool:
        # The gradient of log(x) exists for x < 0 too, so the objectives must be asked.
        if not self._is_game:
            return True
        return bool(np.isfinite(self._declared.value(v[: self.variables])[: self._players]).all())

    def declared(self, x: Array) -> Sides:
        point = np.concatenate([x, x]) if self._has_trial else x
        return self.formulation.scalars.split(self._declared.value(point))

    def affine_rows(self) -> Array:
        return self.formulation.program.is_affine

    def indeterminate_term(self, x: Array) -> str | None:
        if not self.parameters.any():
            return None
        point = np.concatenate([x, x]) if self._has_trial else x
        shift = _BESIDE * self.parameters * patterns(len(self.parameters))[0]
        above, below = (self._declared.value_with(point, self.parameters + side * shift) for side in (1, -1))
        jumps = np.abs(above + below - 2 * self._declared.value(point))
        if not (jumps > _JUMP * np.abs(above - below) + _BESIDE * np.abs(above)).any():
            return None
        term = terms.first_infinite_power(self.formulation.scalars.program.function, self._declared.inputs)
        return None if term is None else terms.text(term)

    def parameter_slopes(self, v: Array) -> tuple[Matrix, Matrix]:
        offsets = np.zeros((len(self.offset), len(self.parameters)))
        if self.formulation.offset_program:
            slopes = dense(self._offsets.parameter_jacobian(self._origin))
            places = self.formulation.symbolic_bounds
            offsets[: self._bound_rows] = slopes[: self._bound_rows]
            decides = -self.layout.slope[places] * (self.offset[places] == self._symbolic)
            offsets[places] = decides[:, None] * slopes[self._bound_rows :]
        return self._system.parameter_jacobian(v), offsets
