"""Generalized Nash equilibrium problems."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real

import numpy as np

from gnep_toolkit._support.containers import is_series, settled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.public import published
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import Array, Assignments, Axes, Expression, Series
from gnep_toolkit.api.model import Model
from gnep_toolkit.api.solution import Solution, result_of
from gnep_toolkit.kkt.start import read_parameters
from gnep_toolkit.model import reading
from gnep_toolkit.model.declaration import Constraint, Declaration, Roster
from gnep_toolkit.model.dialects import dialect_of
from gnep_toolkit.model.labelled import aligned, grid_in
from gnep_toolkit.model.markets import read_market
from gnep_toolkit.model.players import Addition, Statement, read_family, read_player
from gnep_toolkit.model.reading import Bounds
from gnep_toolkit.reports import plots


@published
class Game(Model):
    """A game in which each player optimises its own variables, given those of the others.

    Parameters
    ----------
    name : str, optional
        Shown in reports.

    Examples
    --------
    >>> import sympy as sp
    >>> x, y = sp.symbols("x y")
    >>> game = Game()
    >>> game.add_player("north", x, minimize=(x - 1) ** 2)
    >>> game.add_player("south", y, minimize=(y - 0.5) ** 2)
    >>> game.add_shared(x + y <= 1, name="capacity")
    >>> game.solve().x.round(6)
    array([0.75, 0.25])
    """

    def __init__(self, name: str | None = None) -> None:
        super().__init__(Declaration("game", None if name is None else str(name)))

    def _adopt(self, declaration: Declaration) -> None:
        super()._adopt(declaration)
        self._roster = Roster(declaration.blocks)
        self._constraint_kinds = {
            c.name: "shared" if c.block is None else declaration.role_of(c) for c in declaration.constraints
        }

    def add_player(
        self,
        name: str,
        variables: Expression,
        *,
        minimize: Expression = None,
        maximize: Expression = None,
        subject_to: Expression = (),
        lower: Expression = None,
        upper: Expression = None,
    ) -> None:
        """Add a player.

        Parameters
        ----------
        name : str
            The player's name in results and messages.
        variables : symbol, sequence of symbols, SymPy matrix or CasADi vector
            What the player chooses.
        minimize, maximize : expression
            The objective. Give exactly one of them.
        subject_to : relation, sequence of relations, or dict from name to relation
            The player's own constraints. They may involve rivals' variables.
        lower, upper : number, array or expression in the parameters, optional
            Bounds on the variables.

        Raises
        ------
        ModelError
            If a part is faulty. The game is then left as it was.
        """
        stated = Statement(name, variables, minimize, maximize, subject_to, Bounds(lower, upper))
        self._add(read_player(self._declaration, stated))

    def add_players(
        self,
        name: str,
        variables: Expression,
        *,
        minimize: Expression = None,
        maximize: Expression = None,
        subject_to: Expression = (),
        lower: Expression = None,
        upper: Expression = None,
        by: Hashable | Series = None,
    ) -> None:
        """Add a family of players, ``name[0]``, ``name[1]``, ..., one for each row of `variables`.

        With labelled arrays there is one player for each owner, called ``name[label]``.

        Parameters
        ----------
        name : str
            The family's name.
        variables : vector or matrix of symbols, LabelledArray, or list of those arrays
            Row i holds the variables of player i.
        minimize, maximize : vector expression
            One objective for each player. Give exactly one of them. A labelled one, or a list of its parts,
            is summed for each owner.
        subject_to : vector relation, sequence of them, or dict from name to vector relation
            Row i of each constraint belongs to player i.
        lower, upper : number, array or expression in the parameters, optional
            Bounds, broadcast to the shape of `variables` as in NumPy. A column gives one for each player.
            For a list of labelled arrays, a list.
        by : name of a dimension, or pandas.Series, optional
            The owners of labelled variables. A Series maps a dimension to owners, whose own dimension has
            the name of the Series. Variables, objectives and constraints each have one of the two.

        Raises
        ------
        ModelError
            If a part is faulty. The game is then left as it was.
        """
        stated = Statement(name, variables, minimize, maximize, subject_to, Bounds(lower, upper))
        self._add(read_family(self._declaration, stated, by))

    def add_market(
        self,
        name: str,
        price: Expression,
        clearing: Expression,
        *,
        lower: Expression = None,
        upper: Expression = None,
        numeraire: Hashable = None,
    ) -> None:
        """Add prices that every player takes as given, and that clear their markets.

        Parameters
        ----------
        name : str
        price : symbol, vector of symbols or LabelledArray
            Symbols that no player owns. They take their place in ``solution.x`` in order of declaration.
        clearing : relation
            One row for each price. With ``supply >= demand`` the price is nonnegative, and 0 where supply
            is left over. An equality leaves it free.
        lower, upper : number, array or expression in the parameters, optional
            A floor, which replaces 0, and a cap, at which demand may go unserved. For inequalities only.
        numeraire : label or position, optional
            A price that is held at 1. If its market does not clear at the answer, the solve has failed.

        Raises
        ------
        ModelError
            If a part is faulty. The game is then left as it was.
        """
        self._add(read_market(self._declaration, name, price, clearing, Bounds(lower, upper), numeraire))

    def _add(self, addition: Addition) -> None:
        declared = self._declaration
        dialect, block, constraints = addition
        if taken := self._roster.clash(block):
            raise ModelError(f"There is a player or market '{taken}' already.")
        for constraint in constraints:
            kind = self._constraint_kinds.get(constraint.name)
            if kind is not None and not kind == block.role == "player":
                raise ModelError(
                    f"Constraint '{constraint.name}' of {block.role} '{block.name}' has a {kind} "
                    "constraint's name."
                )
        self._claim(dialect, block.variables, block.holder)
        self._roster.add(block)
        self._constraint_kinds.update((constraint.name, block.role) for constraint in constraints)
        self._change(
            dialect=dialect,
            blocks=(*declared.blocks, block),
            constraints=(*declared.constraints, *constraints),
        )

    def add_shared(
        self,
        constraints: Expression,
        *,
        name: str | None = None,
        players: Iterable[str] | None = None,
        weights: Mapping[str, float] | None = None,
    ) -> None:
        """Add a constraint that several players must respect.

        Parameters
        ----------
        constraints : relation or sequence of relations
            A sequence is one vector constraint.
        name : str, optional
            Defaults to ``shared.0``, ``shared.1``, ...
        players : sequence of str, optional
            The players or families who carry it, which must have been added. By default every
            player does, those added later included.
        weights : dict from player to positive number, optional
            Selects Rosen's normalised equilibrium: a player's multiplier is the common one divided
            by its weight. Players left out have weight 1.

        Raises
        ------
        ModelError
            If a part is faulty. The game is then left as it was.
        """
        declared = self._declaration
        if name is None:
            name = f"shared.{list(self._constraint_kinds.values()).count('shared')}"
        what = f"Constraint '{reading.read_name(name, 'a constraint')}'"
        if name in self._constraint_kinds:
            raise ModelError(f"There is a constraint '{name}' already.")
        if isinstance(constraints, Mapping):
            raise ModelError("add_shared takes one constraint and its name=. Call it once for each name.")
        constraints = settled(constraints)
        dialect = declared.dialect or dialect_of(constraints)
        if dialect is None:
            raise ModelError(f"{what} is not a SymPy or CasADi relation. For an equality, use sympy.Eq.")
        relation, shape = dialect.read_relations(constraints, what)
        carriers = None
        if players is not None:
            listed = (
                list(players) if isinstance(players, Iterable) and not isinstance(players, str) else [players]
            )
            if not listed:
                raise ModelError(f"{what} is shared by no player: players= is empty.")
            carriers = np.unique(np.hstack([declared.players(player) for player in listed]))
        shared = Constraint(
            name,
            relation,
            shape,
            None,
            carriers,
            self._read_weights(weights, carriers, name),
            grid_in(constraints),
        )
        self._constraint_kinds[name] = "shared"
        self._change(dialect=dialect, constraints=(*declared.constraints, shared))

    def plot(
        self,
        solutions: Solution | Iterable[Solution] | None = None,
        *,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        parameters: Assignments | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the feasible set, the best responses and equilibria of two players with one variable each.

        Parameters
        ----------
        solutions : Solution or sequence of them, optional
            The equilibria to mark. By default some are searched for.
        xlim, ylim : (float, float), optional
            The window, which is also where best responses are sought.
        parameters : optional
            As in `solve`.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        plots.require_two_scalars(self._compiled)
        if solutions is None:
            solutions = self.equilibria(starts=20, parameters=parameters)
        listed = [solutions] if isinstance(solutions, Solution) else list(solutions)
        values = read_parameters(self._declaration, parameters)
        if parameters is None and listed:
            values = result_of(listed[0]).parameters
        points = np.reshape([solution.x for solution in listed if solution.success], (-1, 2))
        return plots.plot_game(self._compiled, values, points, (xlim, ylim), ax)

    def _read_weights(
        self, weights: Expression, carriers: Array | None, name: str
    ) -> dict[int, float] | None:
        if weights is None:
            return None
        if not isinstance(weights, Mapping) and not is_series(weights):
            raise ModelError(f"The weights of '{name}' must be a dict from player to number.")
        found: dict[int, float] = {}
        for player, weight in weights.items():
            members = np.atleast_1d(self._declaration.players(player))
            grid = self._declaration.members_of(player) if isinstance(player, str) else None
            shares = np.ravel(
                aligned(weight, grid, f"The weights of '{player}'")
                if grid and is_series(weight)
                else [weight]
            )
            if not all(isinstance(share, Real) and 0 < float(share) < np.inf for share in shares):
                raise ModelError(
                    f"The weight of player '{player}' in '{name}' must be positive, not {quoted(weight)}."
                )
            if carriers is not None and not np.isin(members, carriers).all():
                raise ModelError(f"Player '{player}' has a weight in '{name}' but does not carry it.")
            found.update(zip(members.tolist(), np.broadcast_to(shares, len(members)).astype(float).tolist()))
        return found or None


def game_of(declaration: Declaration) -> Game:
    """Wrap a declaration that a front end has built."""
    game = Game()
    game._adopt(declaration)  # noqa: SLF001
    return game
