"""What every kind of model can do."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gnep_toolkit._support.arguments import count
from gnep_toolkit._support.compilation import warn_if_uncompiled
from gnep_toolkit._support.errors import (
    ConvergenceWarning,
    ModelError,
    ModelWarning,
    PerformanceWarning,
    listing,
)
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.status import Record
from gnep_toolkit._support.types import Assignments, Column, Expression, Fields, Limits, Series
from gnep_toolkit.analysis.design import Goal, design
from gnep_toolkit.analysis.equilibria import equilibria
from gnep_toolkit.analysis.residuals import residuals
from gnep_toolkit.analysis.sweep import sweep
from gnep_toolkit.api.design import Design
from gnep_toolkit.api.equilibria import Equilibria
from gnep_toolkit.api.solution import PICKLE_VERSION, Solution, StartLike, plain_start, result_of
from gnep_toolkit.api.sweep import Sweep
from gnep_toolkit.api.system import KKTSystem
from gnep_toolkit.driver.request import Request
from gnep_toolkit.kkt.compiled import Compiled, load_compiled
from gnep_toolkit.kkt.formulation import Formulation
from gnep_toolkit.kkt.start import read_parameters, read_point
from gnep_toolkit.model import reading
from gnep_toolkit.model.declaration import Declaration, Parameter
from gnep_toolkit.model.dialect import Dialect
from gnep_toolkit.model.symbols import SymbolTable
from gnep_toolkit.model.values import read_values, require_assumed_signs
from gnep_toolkit.verdict.gains import Players
from gnep_toolkit.verdict.verification import Verification, verify


class Model:
    """The common base of `Game`, `QVI`, `VI`, `MCP` and `BoxEquations`."""

    def __init__(self, declaration: Declaration) -> None:
        self._adopt(declaration)

    def _adopt(self, declaration: Declaration) -> None:
        self._compiled = Compiled(declaration)
        self._claims = reading.Claims()
        if declaration.dialect is not None:
            for block in declaration.blocks:
                holder = block.holder if declaration.is_game else "a variable"
                self._claims.add(block.variables, holder)
            for parameter in declaration.parameters:
                self._claims.add(parameter.symbols, "a parameter")
            if declaration.trial is not None:
                self._claims.add(declaration.trial, "a part of y")

    @property
    def _declaration(self) -> Declaration:
        return self._compiled.declaration

    def _change(self, **fields: Expression) -> None:
        self._compiled = Compiled(replace(self._declaration, **fields))

    def _claim(self, dialect: Dialect, symbols: Column, holder: str) -> None:
        self._claims.check(dialect, symbols, holder)
        self._claims.add(symbols, holder)

    def _request(self, arguments: Mapping[str, object]) -> Request:
        return Request.of(self._compiled, {**arguments, "x0": plain_start(arguments.get("x0"))})

    def __getstate__(self) -> Fields:
        return {"version": PICKLE_VERSION, "declaration": self._compiled.dump()}

    def __setstate__(self, state: Fields) -> None:
        stored = state["declaration"]
        self._adopt(stored if state["version"] == 1 else load_compiled(stored).declaration)

    def __repr__(self) -> str:
        declared = self._declaration
        name = "" if declared.name is None else f" {declared.name!r}"
        players = f"{len(declared.choosers):,} players, " if declared.is_game else ""
        size = sum(block.size for block in declared.blocks)
        return f"<{type(self).__name__}{name}: {players}{size:,} variables, {len(declared.equality):,} rows>"

    @property
    def name(self) -> str | None:
        """The name shown in reports."""
        return self._declaration.name

    @property
    def variable_names(self) -> list[str]:
        """The names of the variables, in the order of ``solution.x``."""
        return list(self._declaration.symbols.names[: self._declaration.size])

    def add_parameter(self, symbol: Expression, value: ArrayLike) -> None:
        """Declare symbols that keep a value during a solve.

        Parameters
        ----------
        symbol : symbol, or vector or matrix of symbols
        value : number or array
            Used unless a solve is given another value in ``parameters=``.

        Raises
        ------
        ModelError
            If the symbol is taken or the value does not fit.
        """
        declared = self._declaration
        if declared.callbacks is not None:
            raise ModelError("A model made from callbacks has no symbols, and so no parameters.")
        dialect, own = reading.read_symbols(declared.dialect, symbol, "The parameters")
        slots = SymbolTable.of(dialect, own, dialect.size(own.column), "parameter")
        value = reading.keyed_by(value, symbol, f"parameter {slots.label}")
        values = read_values(value, slots, f"The value of parameter {slots.label}")
        require_assumed_signs(values, slots)
        self._claim(dialect, own.column, "a parameter")
        parameter = Parameter(own.column, values, own.shape, own.labels)
        self._change(dialect=dialect, parameters=(*declared.parameters, parameter))

    def solve(
        self,
        x0: StartLike = None,
        *,
        method: str = "auto",
        parameters: Assignments | None = None,
        tol: float = 1e-8,
        max_iter: int | None = None,
        time_limit: float | None = None,
        verbose: bool = False,
        callback: Callable[[Record], object] | None = None,
        variational: bool = True,
        **method_options: object,
    ) -> Solution:
        """Find an equilibrium.

        Parameters
        ----------
        x0 : number, vector, dict from symbol to value, or Solution, optional
            The start; 0 by default. A `Solution` lends its multipliers too.
        method : {"auto", "ntr", "mtr", "strscne", "gauss-seidel", "jacobi"}
            The last two are for games.
        parameters : dict from symbol or name to value, or list of such pairs, optional
            Values for this solve. The model is not rebuilt.
        tol : float
            For "auto", the largest residual of a row relative to the size of that row's terms. For the
            methods of the thesis, the largest entry of the unscaled F.
        max_iter : int, optional
            The most iterations, over all phases.
        time_limit : float, optional
            In seconds, building included. A later solve takes up a build that this has cut short.
        verbose : bool
            Print a line for each iterate, and for each stage of a long build.
        callback : callable, optional
            Gets each new `Record`. Raising `StopIteration` ends the solve as "interrupted".
        variational : bool
            Whether the players who share a constraint share its multiplier.
        **method_options
            Such as ``window`` and ``regularization``; see the page on options.

        Returns
        -------
        Solution
            The best point found, whether or not it is an equilibrium: check ``success``.

        Raises
        ------
        ModelError
            If the model or an argument is faulty.

        Warns
        -----
        ConvergenceWarning
            If no equilibrium was found.
        """
        arguments = {
            "x0": x0,
            "method": method,
            "parameters": parameters,
            "tol": tol,
            "max_iter": max_iter,
            "time_limit": time_limit,
            "verbose": verbose,
            "callback": callback,
            "variational": variational,
        }
        return solve_and_warn(self._request(arguments | method_options))

    def kkt(self, *, variational: bool = True, parameters: Assignments | None = None) -> KKTSystem:
        """Assemble the KKT system F(z, λ, w) = 0.

        Parameters
        ----------
        variational, parameters
            As in `solve`.

        Returns
        -------
        KKTSystem
        """
        formulation = self._compiled.formulation(variational, lifting=False, cones=False)
        with np.errstate(all="ignore"):
            return KKTSystem(formulation.instance(read_parameters(self._declaration, parameters)))

    def residuals(self, x: StartLike, parameters: Assignments | None = None) -> Series:
        """Tell how far each row is from holding at a point, which is not moved. This needs pandas.

        Parameters
        ----------
        x : vector, dict from symbol to value, or Solution
        parameters : optional
            As in `solve`.

        Returns
        -------
        pandas.Series
            In the model's own units. Under a variable's name stands its row of F, or its player's gradient
            with the multipliers that fit best, cut to the distance from its bounds. Under a market's stands
            its excess supply, cut likewise, and under a constraint's its violation.
        """
        declared = self._declaration
        names, values = residuals(
            self._compiled, read_point(declared, x, "x"), read_parameters(declared, parameters)
        )
        return optional("pandas", "tables").Series(values, names, name="residual").rename_axis("row")

    def verify(
        self,
        x: StartLike,
        *,
        parameters: Assignments | None = None,
        tol: float = 1e-6,
        starts: int = 3,
        seed: int = 0,
        players: Players = None,
        time_limit: float | None = None,
    ) -> Verification:
        """Check a point against the model as declared, by best responses or by the gap function.

        Parameters
        ----------
        x : vector, dict from symbol to value, or Solution
        parameters : optional
            As in `solve`. A `Solution` brings its own.
        tol : float
            The relative gain and violation that still count as none.
        starts : int
            Seeded starts for each best response, beside the point itself.
        seed : int
        players : sequence of str, or "all", optional
            Whose best responses to compute. By default everyone's, or a sample in a very large game.
        time_limit : float, optional
            In seconds. Whoever has not been checked by then is `unchecked`, and the point is not `ok`.

        Returns
        -------
        Verification
        """
        declared = self._declaration
        values = read_parameters(declared, parameters)
        if isinstance(x, Solution) and parameters is None and len(result_of(x).parameters) == len(values):
            values = result_of(x).parameters
        point = read_point(declared, x, "x")
        return verify(
            self._compiled,
            point,
            values,
            tol=tol,
            starts=starts,
            seed=seed,
            players=players,
            time_limit=time_limit,
        )

    def sweep(
        self,
        values: Assignments,
        *,
        executor: Executor | None = None,
        progress: bool | None = None,
        **solve_options: object,
    ) -> Sweep:
        """Solve for a run of parameter values, each point started from its neighbour.

        Parameters
        ----------
        values : dict from parameter to its values, or list of such pairs
            Several parameters move together, value by value. For a labelled parameter the values may be
            a table with one more dimension, whose labels then name the points.
        executor : concurrent.futures.Executor, optional
            Solves chunks of the run.
        progress : bool, optional
            Show a bar. By default a long sweep shows one in a terminal or notebook.
        **solve_options
            As in `solve`.

        Returns
        -------
        Sweep
            A sequence of solutions. Each keeps its own status.
        """
        results, places, interrupted, points = sweep(self._request(solve_options), values, executor, progress)
        if interrupted:
            _warn(f"The sweep was interrupted after {len(results):,} points.")
        if failed := [k for k, result in enumerate(results) if not result.success]:
            _warn(f"Not solved: point {listing(failed)} of the sweep. {results[failed[0]].outcome.message}")
        declared = self._declaration
        return Sweep(
            list(map(Solution, results)),
            list(declared.symbols.names),
            declared.size,
            places,
            interrupted,
            points,
        )

    def equilibria(
        self, *, starts: int = 50, seed: int = 0, executor: Executor | None = None, **solve_options: object
    ) -> Equilibria:
        """Search for several equilibria from seeded starts. Others may exist.

        Parameters
        ----------
        starts : int
        seed : int
        executor : concurrent.futures.Executor, optional
        **solve_options
            As in `solve`. The starts are spread around ``x0``.

        Returns
        -------
        Equilibria
            A list of distinct, checked solutions that also tells whether they lie on a continuum.
        """
        starts, seed = count("starts", starts, 1), count("seed", seed)
        if solve_options.get("method", "auto") == "auto":  # the other starts take the place of restarts
            solve_options.setdefault("restarts", 0)
        found = equilibria(self._request(solve_options), starts, seed, executor)
        if found.complaint:
            _warn(found.complaint)
        listed = Equilibria(map(Solution, found.results))
        listed.continuum, listed.message = found.continuum, found.message
        return listed

    def design(
        self,
        parameters: Expression,
        *,
        minimize: Expression = None,
        maximize: Expression = None,
        lower: Limits = None,
        upper: Limits = None,
        start: ArrayLike | None = None,
        **solve_options: object,
    ) -> Design:
        """Choose parameters for the best outcome at the equilibrium that they bring about.

        Parameters
        ----------
        parameters : symbol, name, or sequence of them
            What the leader chooses.
        minimize, maximize : expression in the variables and parameters
            Give exactly one.
        lower, upper : number or array, optional
            Bounds on the parameters.
        start : number or array, optional
            By default the declared values.
        **solve_options
            As in `solve`.

        Returns
        -------
        Design
            A local optimum with its equilibrium.
        """
        if (minimize is None) == (maximize is None):
            raise ModelError("Give the leader exactly one of minimize= and maximize=.")
        goal = Goal(maximize, -1.0) if minimize is None else Goal(minimize, 1.0)
        choice = design(self._request(solve_options), parameters, goal, reading.Bounds(lower, upper), start)
        if choice.complaint:
            _warn(choice.complaint)
        praise = "Found a local optimum for the leader, at a verified equilibrium. A better one may exist."
        return Design(
            success=not choice.complaint,
            message=choice.complaint or praise,
            x=choice.values,
            parameters=dict(zip(choice.names, choice.values.tolist())),
            objective=choice.objective,
            solution=Solution(choice.result),
        )


def _warn(message: str) -> None:
    """Warn as from the caller of the public method that calls this."""
    warnings.warn(message, ConvergenceWarning, stacklevel=3)


def _cautions(formulation: Formulation) -> Iterator[str]:
    yield from formulation.cautions
    if len(idle := formulation.undetermined):
        names = listing((formulation.layout.declaration.symbols.names[k] for k in idle), len(idle))
        yield f"{names}: undetermined, since neither the owner's objective nor a constraint involves it."


def _advise(compiled: Compiled) -> None:
    if advice := compiled.advice():
        warnings.warn(advice, PerformanceWarning, stacklevel=4)


def solve_and_warn(request: Request) -> Solution:
    """Solve, and warn as from the caller of the public function that calls this."""
    warn_if_uncompiled(stacklevel=3)
    _advise(request.compiled)  # some advice is known before the long wait
    result = request.solve()
    _advise(request.compiled)
    for caution in _cautions(result.formulation) if result.outcome.is_built else ():
        warnings.warn(caution, ModelWarning, stacklevel=3)
    if not result.success:
        outcome = result.outcome
        warnings.warn(f"Not solved ({outcome.status}). {outcome.message}", ConvergenceWarning, stacklevel=3)
    return Solution(result)


def compiled_of(model: Model) -> Compiled:
    """Open a model to the other functions of this layer, and to the layers above."""
    return model._compiled  # noqa: SLF001
