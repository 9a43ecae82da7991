"""Models from outside the libraries: power grids, linear programs and meshes."""

import warnings
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

import problem_library as library
from benchmarks import datasets
from benchmarks.harness import measure, peak_megabytes, table
from gnep_toolkit import MCP
from tests.support import applied, power
from tests.support.programs import linear_mcp

MOST_BUSES = 13_659
# Its published cost is not that of its data, and Clarabel stops 3.5e-4 below it. HiGHS is the judge.
MISPRINTED = "1803_snem"
MESHES = {
    "beam": (31, 301, 3001),
    "string": (1001, 10_001, 100_001),
    "sandpile": (10, 32, 100),
    "superconductor": (200, 2000, 20_000),
    "friction-3d": (300, 3000, 30_000),
    "impulse-control": (30, 300, 3000),
    "american-put": (200, 2000, 20_000),
    "thermoforming": (10, 32, 100),
}
FORMS = {"MCP": power.nodal_mcp, "game": power.nodal_game}


def _clarabel(grid):
    """The dispatch as one convex program. Return the seconds and the iterations."""
    import clarabel

    rows, right, lower, upper = power.dispatch_program(grid)
    identity, fixed = sp.eye_array(len(lower), format="csr"), lower == upper
    below, above = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
    matrix = sp.csc_matrix(sp.vstack([rows, identity[fixed], -identity[below], identity[above]]))
    sides = np.concatenate([right, lower[fixed], -lower[below], upper[above]])
    cones = [
        clarabel.ZeroConeT(len(right) + fixed.sum()),
        clarabel.NonnegativeConeT(below.sum() + above.sum()),
    ]
    padding = 0, len(lower) - len(grid.bus)
    hessian = sp.csc_matrix(sp.diags_array(np.pad(2 * grid.quadratic, padding)))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    began = perf_counter()
    result = clarabel.DefaultSolver(
        hessian, np.pad(grid.linear, padding), matrix, sides, cones, settings
    ).solve()
    return perf_counter() - began, result.iterations


def one_grid(name, published, form):
    warnings.simplefilter("ignore")
    grid, fixed_cost = datasets.pglib_grid(name)
    peer_seconds, peer_iterations = _clarabel(grid)
    began = perf_counter()
    model = FORMS[form](grid)
    solution = model.solve()
    total = perf_counter() - began
    cost = grid.cost(solution.x[: len(grid.bus)]) + fixed_cost
    program = power.dispatch_program(grid)
    expected = power.least_cost(program, grid.linear) + fixed_cost if name == MISPRINTED else published
    is_feasible = power.violation(program, solution.x) <= 1e-6
    result = {
        "right": bool(solution.success and is_feasible and abs(cost / expected - 1) <= 6e-5),
        "iterations": solution.iterations,
        "seconds": solution.timings["solve"],
        "build": total - solution.timings["solve"],
        "solve": solution.timings["solve"],
        "peer_seconds": peer_seconds,
        "peer_iterations": peer_iterations,
    }
    if form == "MCP":
        cold, warm = (model.solve(start, parameters={"growth": 1.02}) for start in (None, solution))
        short = model.solve(parameters={"growth": 1.01 * grid.most.sum() / grid.load.sum()})
        result |= {"shortage": short.timings["solve"] if short.status == "infeasible" else None}
        if cold.success:
            result |= {"cold": cold.iterations, "warm": warm.iterations}
    return result


def grids(_):
    cases = {name: facts for name, facts in datasets.pglib_cases().items() if facts[0] <= MOST_BUSES}
    runs = {
        form: {name: measure("outside:one_grid", name, cost, form) for name, (_, cost) in cases.items()}
        for form in FORMS
    }

    def summary(form):
        done = [run for run in runs[form].values() if run and run["right"]]
        large = [run for name, run in runs[form].items() if run and cases[name][0] >= 1000]
        ratios = [
            geometric_mean(run[key] / run["peer_seconds"] for run in large) for key in ("solve", "total")
        ]
        iterations, largest = [run["iterations"] for run in done], runs[form]["13659_pegase"]
        counts = f"{min(iterations)} to {max(iterations)}"
        return [form, f"{len(done)} of {len(cases)}", counts, *ratios, largest["build"], largest["seconds"]]

    headers = [
        "Form",
        "Right",
        "Iterations",
        "Solve over Clarabel's",
        "with building",
        "13,659 buses: build, s",
        "solve, s",
    ]
    table(headers, map(summary, FORMS))
    each = [run for run in runs["MCP"].values() if run]
    grown, short = [run for run in each if "cold" in run], [run for run in each if run["shortage"]]
    ratios = [run["shortage"] / run["seconds"] for run in short]
    peer = [run["peer_iterations"] for run in each]
    rows = [
        ["Clarabel's iterations", f"{min(peer)} to {max(peer)}"],
        [
            f"Warm iterations over cold ones after 2% more load, on the {len(grown)} grids that bear it",
            sum(run["warm"] for run in grown) / sum(run["cold"] for run in grown),
        ],
        ["Load 1% above all capacity: named `infeasible`", f"{len(short)} of {len(each)}"],
        [
            "Its time over that of the solve: geometric mean, most",
            f"{geometric_mean(ratios):.1f}, {max(ratios):.1f}",
        ],
    ]
    table(["As an MCP", "Result"], rows)


def netlib(folder, seeds):
    """A seed of None leaves the units as they are."""
    warnings.simplefilter("ignore")
    iterations, runs = [], 0
    for program in datasets.netlib_programs(folder).values():
        for seed in seeds:
            stated = program if seed is None else program.rescaled(seed)
            solution, runs = stated.mcp().solve(), runs + 1
            iterations += [solution.iterations] * bool(solution.success and stated.error(solution.x) <= 1e-6)
    return {"runs": runs, "iterations": iterations}


def siconos(folder):
    """Right means a natural residual of 1e-6, or `infeasible` where HiGHS finds no feasible point either."""
    warnings.simplefilter("ignore")
    paths, iterations = sorted(Path(folder).iterdir()), []
    for matrix, offset, lower, upper in map(datasets.siconos_problem, paths):
        solution = linear_mcp(matrix, offset, lower, upper).solve()
        z = solution.x
        is_right = (
            solution.success and np.abs(z - np.clip(z - matrix @ z - offset, lower, upper)).max() <= 1e-6
        )
        if solution.status == "infeasible":
            signed = np.isinf(upper)
            is_right = not linprog(0 * z, -matrix[signed], offset[signed], bounds=np.c_[lower, upper]).success
        iterations += [solution.iterations] * bool(is_right)
    return {"runs": len(paths), "iterations": iterations}


def _counts(label, run):
    iterations = run["iterations"]
    return [label, f"{len(iterations)} of {run['runs']}", f"{median(iterations):g}", max(iterations)]


def programs(folders):
    if folders.sets is None:
        return print("\nThe linear programs need --sets; see docs/performance.md.")
    folder = folders.sets.resolve()
    rows = [
        _counts("Netlib", measure("outside:netlib", str(folder / "netlib"), [None])),
        _counts(
            "Netlib in other units, 10 seeds", measure("outside:netlib", str(folder / "netlib"), [*range(10)])
        ),
        _counts("Siconos", measure("outside:siconos", str(folder / "lcp"))),
    ]
    table(["Set", "Right", "Median iterations", "Most"], rows)


APPLIED_PEERS = {
    "thermoforming": lambda side: applied.Thermoforming(side).answer(),
    "american-put": applied.put_values,
    "sandpile": applied.sandpile_by_clarabel,
}


def one_application(name, size):
    began = perf_counter()
    problem = library.load(name, size=size)
    solution = problem.model.solve(problem.starts[0])
    iterations = [solution.iterations]
    for _ in range(99 * (name == "american-put")):
        solution = problem.model.solve(solution, parameters={"old": solution.x})
        iterations.append(solution.iterations)
    seconds, peak, began = perf_counter() - began, peak_megabytes(), perf_counter()
    expected = APPLIED_PEERS[name](size)
    assert solution.success and np.abs(solution.x - expected).max() <= 1e-4 * np.abs(expected).max()
    return {"seconds": seconds, "peer": perf_counter() - began, "iterations": max(iterations), "peak": peak}


def obstacle(points):
    """x <= 0.3 against the seven-point Laplacian of the unit cube, with so many inner points on an edge."""
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(points, points)) * (points + 1) ** 2
    matrix = sp.csc_array(sp.kronsum(sp.kronsum(line, line), line))
    began = perf_counter()
    x = ca.MX.sym("x", points**3)
    solution = MCP(x, power.constant(matrix) @ x - 10, lower=None, upper=0.3).solve()
    solved, peak = perf_counter(), peak_megabytes()
    splu(matrix)
    peer = perf_counter() - solved
    assert np.abs(np.maximum(solution.x - 0.3, matrix @ solution.x - 10)).max() <= 1e-8
    return {"seconds": solved - began, "peer": peer, "iterations": solution.iterations, "peak": peak}


def mesh_iterations(name, sizes):
    warnings.simplefilter("ignore")
    problems = [library.load(name, size=size) for size in sizes]
    solutions = [problem.model.solve(problem.starts[0], max_iter=200) for problem in problems]
    return {"cells": [f"{len(s.x):,}: {s.iterations if s.success else 'not solved'}" for s in solutions]}


def applications(_):
    def row(name, size, peer):
        run = measure(
            *(("outside:obstacle",) if name == "obstacle" else ("outside:one_application", name)), size
        )
        return [
            name,
            f"{size:,}",
            run["iterations"],
            run["seconds"],
            run["peak"],
            peer,
            run["seconds"] / run["peer"],
        ]

    cases = [
        ("thermoforming", 100, "fixed point with policy iteration"),
        ("thermoforming", 317, "the same"),
        ("american-put", 8000, "policy iteration"),
        ("sandpile", 100, "fixed point with Clarabel"),
        ("obstacle", 28, "one factorisation by SuperLU"),
    ]
    headers = [
        "Problem",
        "Size",
        "Iterations of a solve",
        "Seconds",
        "Peak, MB",
        "Peer",
        "Ours over the peer",
    ]
    table(headers, (row(*case) for case in cases))
    rows = (
        [name, *measure("outside:mesh_iterations", name, sizes)["cells"]] for name, sizes in MESHES.items()
    )
    table(["Variables: iterations", "Coarse", "Tenfold", "Hundredfold"], rows)
