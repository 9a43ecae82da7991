"""Timed cases for the toolkit and for the peers that share its environment. Each checks its answer."""

import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import casadi as ca
import numpy as np

import problem_library as library
from benchmarks.harness import peak_megabytes
from gnep_toolkit import Game
from gnep_toolkit.experiments.contenders import prepare
from problem_library._registry import data
from tests.support import markets
from tests.support.independent import kkt_error
from tests.support.random_games import planted_game
from tests.support.verdicts import judge


def _timed(declare, again=False, tolerance=1e-6):
    """`declare` returns a model, its start and its answer."""
    began = perf_counter()
    model, start, answer = declare()
    solution = model.solve(start)
    total, peak = perf_counter() - began, peak_megabytes()
    assert solution.success and np.abs(solution.x - answer(solution)).max() <= tolerance
    result = {"build": total - solution.timings["solve"], "solve": solution.timings["solve"], "peak": peak}
    return result | ({"again": min(model.solve(start).timings["total"] for _ in range(3))} if again else {})


def cournot(firms, style="MX"):
    return _timed(
        lambda: (markets.cournot(firms, style), 1, lambda _: markets.cournot_answer(firms)), firms < 1000
    )


def goods(firms):
    return _timed(lambda: (markets.goods_market(firms), 1, markets.goods_replies))


def regions(firms):
    market = markets.Regions(firms)
    return _timed(lambda: (market.game(), 1, market.replies))


def mixed_logit(products, draws):
    market = markets.MixedLogit(products, draws)
    return _timed(lambda: (market.game(), market.cost, lambda _: market.prices()), tolerance=1e-3)  # dollars


def differential(first, count):
    from tests.support.differential import disagreements  # SymPy would count in every other case's memory

    faults = {
        seed: disagreements(seed, solve=seed % 10 > 0 or "and verify") for seed in range(first, first + count)
    }
    return {"faults": {seed: names for seed, names in faults.items() if names}}


def problem(name, size=None, start=0):
    data("references")  # reading the answers is no part of the model

    def declare():
        found = library.load(name, size=size)

        def answer(solution):
            """A point other than the reference is judged by its residual."""
            if found.reference is not None and np.abs(solution.x - found.reference).max() <= 1e-6:
                return found.reference
            return solution.x + kkt_error(found.model, solution)

        return found.model, found.starts[start], answer

    return _timed(declare)


def ipopt_cournot(firms):
    """The market's potential, with the total as a variable."""
    ca.load_nlpsol("ipopt")
    began = perf_counter()
    q, total = ca.MX.sym("q", firms), ca.MX.sym("total")
    potential = (
        ca.dot(q, markets.cournot_costs(firms) - 100)
        + (1 + 5 / firms) * ca.sumsqr(q) / 2
        + 2.5 * total**2 / firms
    )
    constant = dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"} | constant}
    solver = ca.nlpsol(
        "market", "ipopt", {"x": ca.vertcat(q, total), "f": potential, "g": total - ca.sum1(q)}, options
    )
    built = perf_counter()
    upper = np.append(np.full(firms, np.inf), 8 * firms)
    x = solver(x0=np.append(np.ones(firms), firms), lbx=0, ubx=upper, lbg=0, ubg=0)["x"].full().ravel()
    solve = perf_counter() - built
    assert np.abs(x[:-1] - markets.cournot_answer(firms)).max() <= 1e-5
    return {"build": built - began, "solve": solve}


def against_least_squares():
    """The 49 runs to 1e-8, solve alone, with one multiplier for each carrier."""
    settings = {"tol": 1e-8, "time_limit": 3.0, "max_evaluations": 100_000, "variational": False}
    times, checks = [], []
    for found in map(library.load, library.names("gnep")):
        system = found.model.kkt(variational=False)
        peer = prepare(found.model, system, "least_squares", settings)
        for start in found.starts:
            solution = min(
                (found.model.solve(start, variational=False) for _ in range(5)),
                key=lambda s: s.timings["total"],
            )
            assert kkt_error(found.model, solution) <= 1e-8
            checks.append((solution.timings["checks"], solution.timings["total"]))
            seconds = []
            while len(seconds) < 3 and sum(seconds) < 0.5:
                began = perf_counter()
                with np.errstate(all="ignore"):
                    point = peer(start).point
                seconds.append(perf_counter() - began)
            if np.abs(system.residual(point)).max() <= 1e-8:
                times.append((solution.timings["total"], min(seconds)))
    (ours, theirs), (checking, solving) = np.exp(np.log(times).mean(axis=0)), np.sum(checks, axis=0)
    return {"ours": ours, "theirs": theirs, "both": len(times), "checks": checking / (solving - checking)}


def random_games(first, count):
    """Every tenth game is infeasible, and every tenth has an unbounded player."""
    warnings.simplefilter("ignore")
    tally, hopeless = dict.fromkeys(("sound", "solved", "named", "false"), 0), []
    for seed in range(first, first + count):
        fault = {3: "infeasible", 7: "unbounded"}.get(seed % 10)
        game = planted_game(seed, fault=fault)[0]
        solution = game.solve(variational=seed % 4 < 2)
        tally["sound"] += fault is None
        tally["solved"] += solution.success
        tally["false"] += bool(solution.success and (fault is not None or kkt_error(game, solution) > 1e-6))
        if fault:
            tally["named"] += (
                solution.status == {"infeasible": "infeasible", "unbounded": "not_equilibrium"}[fault]
            )
            hopeless.append(solution.timings["total"])
    return tally | {"median": np.median(hopeless), "longest": max(hopeless)}


def guarantees(collection):
    problems = map(library.load, library.names(collection))
    solutions = (problem.model.solve(start) for problem in problems for start in problem.starts)
    return dict(Counter(solution.guarantee or "unsolved" for solution in solutions))


def verdicts(first, count):
    return {"judgements": [judge(seed) for seed in range(first, first + count)]}


def random_starts(seed, each):
    warnings.simplefilter("ignore")
    random, solved = np.random.default_rng(seed), []
    for found in map(library.load, library.names("gnep")):
        for k in range(each):
            solution = found.model.solve(
                random.uniform(-10, 10, len(found.reference)), variational=k % 2 == 0
            )
            solved.append(solution.success and kkt_error(found.model, solution) <= 1e-8)
    return {"runs": len(solved), "solved": int(sum(solved))}


def taxed_oligopoly(firms):
    q, tax, game = ca.SX.sym("q", firms), ca.SX.sym("tax"), Game()
    total, cost = ca.sum1(q), np.linspace(2, 10, firms)
    game.add_parameter(tax, 0)
    game.add_players(
        "firm", q, maximize=q * ((1000 * firms / total) ** (1 / 1.1) - cost - tax) - q**2.1 / 10, lower=0
    )
    game.add_shared(total <= 35 * firms)
    return game


def warm_sweep():
    game, values = taxed_oligopoly(5), np.linspace(0, 20, 1000)
    game.solve(10)
    began = perf_counter()
    sweep = game.sweep({"tax": values}, x0=10)
    middle = perf_counter()
    cold = [game.solve(10, parameters={"tax": value}) for value in values]
    ended = perf_counter()
    assert np.allclose([s.x for s in sweep], [s.x for s in cold], atol=1e-6)
    return {
        "iterations": np.mean([s.iterations for s in sweep]),
        "share": (middle - began) / (ended - middle),
    }


def parallel_sweep(points):
    game, seconds, answers = taxed_oligopoly(1000), [], []
    for workers in (1, 2):
        began = perf_counter()
        with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
            answers.append(
                [s.x for s in game.sweep({"tax": np.linspace(0, 20, points)}, x0=10, executor=pool)]
            )
        seconds.append(perf_counter() - began)
    assert np.allclose(*answers, atol=1e-6)
    return {"one": seconds[0], "two": seconds[1]}


def names(collection):
    return {"names": library.names(collection)}


def slowest_start(name):
    runs = [problem(name, start=k) for k in range(len(library.load(name).starts))]
    return max(runs, key=lambda run: run["build"] + run["solve"]) | {"peak": peak_megabytes()}
