"""Long work survives Ctrl-C, limits, dead workers and forks."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import Executor, Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, VI, ConvergenceWarning, Game
from gnep_toolkit.analysis import equilibria
from gnep_toolkit.kkt.lock import using_casadi
from gnep_toolkit.responses import best_responses
from gnep_toolkit.solvers import monitor
from tests.support.markets import cournot


def swallow():
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def disguise():
    swallow()
    raise SystemError("returned a result with an exception set")


def before_call(monkeypatch, owner, name, action, number=1):
    original, calls = getattr(owner, name), []

    def patched(*arguments, **options):
        calls.append(None)
        if len(calls) == number:
            action()
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, patched)


@pytest.mark.parametrize("action", [swallow, disguise])
def test_a_ctrl_c_that_casadi_loses_is_raised_again(action, monkeypatch):
    game = cournot(3)
    before_call(monkeypatch, best_responses, "minimiser", action)
    with pytest.warns(ConvergenceWarning):
        assert game.solve(method="jacobi").status == "interrupted"
    before_call(monkeypatch, best_responses, "minimiser", action)
    with pytest.raises(KeyboardInterrupt):
        game.verify(1)
    assert game.solve().success and signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(
    ("owner", "name"),
    [(monitor, "Record"), (equilibria, "_neighbours"), (best_responses, "minimiser")],
)
def test_ctrl_c_at_any_stage_ends_a_search_for_equilibria(owner, name, monkeypatch):
    x = sp.Symbol("x")
    game = Game()
    game.add_player("A", x, minimize=(x**2 - 1) ** 2 + x / 4)  # not convex, so best responses are needed
    before_call(monkeypatch, owner, name, swallow)
    with pytest.warns(ConvergenceWarning, match="interrupted"):
        game.equilibria(starts=3)


@pytest.mark.parametrize("method", ["auto", "ntr", "strscne"])
@pytest.mark.parametrize("is_constrained", [False, True])
def test_the_time_limit_holds_during_differences(method, is_constrained, monkeypatch):
    calls = []

    def slow(x):
        calls.append(None)
        return x - 1

    monkeypatch.setattr(monitor, "perf_counter", lambda: 0.01 * len(calls))
    model = VI.from_callbacks(lambda x: x, 400, g=slow) if is_constrained else MCP.from_callbacks(slow, 400)
    with pytest.warns(ConvergenceWarning):
        assert model.solve(method=method, time_limit=0.5).status == "time_limit"
    assert len(calls) < 60


class KilledWorker(Exception):
    """As Dask names it."""


class Failing(Executor):
    """Every second task loses its worker, and after the fourth nothing is taken."""

    def __init__(self, error):
        self.error, self.count = error, 0

    def submit(self, function, *arguments):
        self.count += 1
        if self.count > 4:
            raise BrokenProcessPool
        future = Future()
        future.set_exception(self.error) if self.count % 2 else future.set_result(function(*arguments))
        return future


def taxed():
    x, tax = sp.symbols("x tax")
    model = MCP(x, x - tax)
    model.add_parameter(tax, 1)
    return model


@pytest.mark.parametrize("error", [KilledWorker(), BrokenProcessPool()])
def test_dead_workers_cost_no_point(error):
    assert_allclose(
        taxed().sweep({"tax": range(9)}, executor=Failing(error)).values("x"), np.arange(9), atol=1e-9
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_fork_beside_a_compiling_thread():
    is_holding = threading.Event()

    def compile_slowly():
        with using_casadi():
            is_holding.set()
            threading.Event().wait(0.3)

    threading.Thread(target=compile_slowly).start()
    is_holding.wait()
    child = multiprocessing.get_context("fork").Process(target=lambda: taxed().solve())
    child.start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0
