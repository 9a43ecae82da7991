"""What every kind of model can do."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from gnep_toolkit._support.errors import ModelError, listing
from gnep_toolkit._support.status import Record
from gnep_toolkit._support.types import Column, Expression
from gnep_toolkit.analysis.design import Design, design
from gnep_toolkit.analysis.equilibria import Equilibria, equilibria
from gnep_toolkit.analysis.sweep import Sweep, sweep
from gnep_toolkit.checks.verification import Verification, verify
from gnep_toolkit.driver.run import solve, warn_about
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.start import read_parameters, read_point
from gnep_toolkit.kkt.system import KKTSystem
from gnep_toolkit.model import reading
from gnep_toolkit.model.declaration import Declaration, Parameter
from gnep_toolkit.model.dialect import Dialect
from gnep_toolkit.model.symbols import finite_values
from gnep_toolkit.results.solution import Solution


class Model:
    """The common base of `Game`, `QVI`, `VI`, `MCP` and `BoxEquations`."""

    def __init__(self, declaration: Declaration) -> None:
        self._adopt(declaration)

    def _adopt(self, declaration: Declaration) -> None:
        self._compiled, self._claims = Compiled(declaration), reading.Claims()
        if declaration.dialect is not None:
            for block in declaration.blocks:
                holder = f"a variable of player '{block.name}'" if declaration.is_game else "a variable"
                self._claims.add(block.variables, holder)
            for parameter in declaration.parameters:
                self._claims.add(parameter.symbols, "a parameter")
            if declaration.trial is not None:
                self._claims.add(declaration.trial, "a part of y")

    @property
    def _declaration(self) -> Declaration:
        return self._compiled.declaration

    def _change(self, **fields: Any) -> None:
        self._compiled = Compiled(replace(self._declaration, **fields))

    def _claim(self, dialect: Dialect, symbols: Column, holder: str) -> None:
        self._claims.check(dialect, symbols, holder)
        self._claims.add(symbols, holder)

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1, "declaration": self._declaration}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._adopt(state["declaration"])

    def __repr__(self) -> str:
        declared = self._declaration
        name = "" if declared.name is None else f" {declared.name!r}"
        players = f"{sum(block.count for block in declared.blocks):,} players, " * declared.is_game
        size = sum(block.size for block in declared.blocks)
        return f"<{type(self).__name__}{name}: {players}{size:,} variables, {len(declared.equality):,} rows>"

    @property
    def name(self) -> str | None:
        """The name shown in reports."""
        return self._declaration.name

    @property
    def variable_names(self) -> list[str]:
        """The names of the variables, in the order of ``solution.x``."""
        return self._declaration.symbols.names[: self._declaration.size]

    def add_parameter(self, symbol: Expression, value: Any) -> None:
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
        dialect, symbols, _ = reading.read_symbols(declared.dialect, symbol, "The parameters")
        size = dialect.size(symbols)
        label = listing(dialect.names(dialect.take(symbols, reading.first_places(size, 2))), size, most=2)
        values = finite_values(value, size, f"The value of parameter {label}")
        self._claim(dialect, symbols, "a parameter")
        self._change(dialect=dialect, parameters=(*declared.parameters, Parameter(symbols, values)))

    def solve(
        self,
        x0: Any = None,
        *,
        method: str = "auto",
        parameters: Any = None,
        tol: float = 1e-8,
        max_iter: int | None = None,
        time_limit: float | None = None,
        verbose: bool = False,
        callback: Callable[[Record], object] | None = None,
        variational: bool = True,
        **method_options: Any,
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
            In seconds.
        verbose : bool
            Print a line for each iterate.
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
        solution = solve(
            self._compiled,
            x0,
            parameters,
            method=method,
            tol=tol,
            max_iter=max_iter,
            time_limit=time_limit,
            verbose=verbose,
            callback=callback,
            variational=variational,
            **method_options,
        )
        warn_about(solution)
        return solution

    def kkt(self, *, variational: bool = True, parameters: Any = None) -> KKTSystem:
        """Assemble the KKT system F(z, λ, w) = 0.

        Parameters
        ----------
        variational, parameters
            As in `solve`.

        Returns
        -------
        KKTSystem
        """
        formulation = self._compiled.formulation(variational, lifting=False)
        return KKTSystem(formulation.instance(read_parameters(self._declaration, parameters)))

    def verify(
        self,
        x: Any,
        *,
        parameters: Any = None,
        tol: float = 1e-6,
        starts: int = 3,
        seed: int = 0,
        players: Any = None,
    ) -> Verification:
        """Check a point against the model as declared, without the KKT system.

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

        Returns
        -------
        Verification
        """
        declared = self._declaration
        values = read_parameters(declared, parameters)
        if isinstance(x, Solution) and parameters is None and len(x._parameters) == len(values):
            values = x._parameters
        point = read_point(declared, x, "x")
        return verify(self._compiled, point, values, tol=tol, starts=starts, seed=seed, players=players)

    def sweep(
        self,
        values: Any,
        *,
        executor: Executor | None = None,
        progress: bool | None = None,
        **solve_options: Any,
    ) -> Sweep:
        """Solve for a run of parameter values, each point started from its neighbour.

        Parameters
        ----------
        values : dict from parameter to its values, or list of such pairs
            Several parameters move together, value by value.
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
        return sweep(self._compiled, values, executor, progress, solve_options)

    def equilibria(
        self, *, starts: int = 50, seed: int = 0, executor: Executor | None = None, **solve_options: Any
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
        return equilibria(self._compiled, starts, seed, executor, solve_options)

    def design(
        self,
        parameters: Any,
        *,
        minimize: Expression = None,
        maximize: Expression = None,
        lower: Any = None,
        upper: Any = None,
        start: Any = None,
        **solve_options: Any,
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
        return design(self._compiled, parameters, minimize, maximize, (lower, upper), start, solve_options)
