"""Verdicts on public sets of programs. The judges use CasADi's own derivatives, NumPy and SciPy."""

import csv
import os
import sys
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space
from scipy.optimize import linprog, lsq_linear

from benchmarks import datasets
from benchmarks.harness import measure, table
from gnep_toolkit import MCP, Game
from tests.support.power import constant

TIME_LIMIT = 5  # seconds for each problem
BATCH = 20  # problems in one process
LOOSE = 1e-6  # of a row's terms, and in its own unit
NEARBY = 0.05  # in each variable's own unit
SADDLE = 1e-6  # of the largest curvature


def _one_player(x, cost, rows, limits, bounds):
    least, most = limits.T
    is_equation = least == most

    def picked(is_chosen, sides):
        places = np.flatnonzero(is_chosen & np.isfinite(sides))
        return [(ca.vec(rows[places.tolist()]), sides[places])] if len(places) else []

    relations = [left == right for left, right in picked(is_equation, least)]
    relations += [left >= right for left, right in picked(~is_equation, least)]
    relations += [left <= right for left, right in picked(~is_equation, most)]
    game = Game()
    game.add_player("only", x, minimize=cost, subject_to=relations, lower=bounds[:, 0], upper=bounds[:, 1])
    return game


def _is_local_optimum(program, point):
    """Feasible, stationary with fitted multipliers, and no way down that keeps every active constraint."""
    x, rows = program.x, ca.vertcat(program.rows, program.x)
    weights = ca.MX.sym("weights", rows.numel())
    first = ca.Function("first", [x], [ca.gradient(program.cost, x), rows, ca.jacobian(rows, x)]).expand()
    second = ca.Function("second", [x, weights], [ca.hessian(program.cost + ca.dot(weights, rows), x)[0]])
    gradient, values, slopes = (
        np.nan_to_num(part.full(), posinf=1e100, neginf=-1e100) for part in first(point)
    )
    gradient, values = gradient.ravel(), values.ravel()
    least, most = np.vstack([program.row_limits, program.bounds]).T
    near = LOOSE * (1 + 1e-3 * np.abs(slopes) @ np.abs(point))
    if (values < least - near).any() or (values > most + near).any():
        return False
    is_low, is_high = values <= least + near, values >= most - near
    active = np.flatnonzero((is_low | is_high) & slopes.any(axis=1))
    lengths = np.linalg.norm(slopes[active], axis=1)
    normals, multipliers = slopes[active] / lengths[:, None], np.zeros(len(values))
    if len(active):
        signs = np.where(is_low, -np.inf, 0)[active], np.where(is_high, np.inf, 0)[active]
        multipliers[active] = lsq_linear(normals.T, -gradient, signs, "bvls", tol=1e-14).x / lengths
    hessian = np.nan_to_num(second.expand()(point, multipliers).full(), posinf=0, neginf=0)
    terms = np.abs(gradient).max() + (1e-3 * np.abs(hessian) @ np.abs(point)).max()
    if np.abs(gradient + multipliers @ slopes).max() > LOOSE * (1 + terms):
        return False
    basis = null_space(normals) if len(active) else np.eye(len(point))
    curvatures, directions = np.linalg.eigh(basis.T @ hessian @ basis)
    if curvatures.min(initial=0) >= -SADDLE * (1e-3 + np.abs(hessian).max()):
        return True
    return not any(_gains_nearby(program, point, side * basis @ directions[:, 0]) for side in (1, -1))


def _gains_nearby(program, point, direction):
    """Where the multipliers are not unique, a negative curvature proves nothing. IPOPT then decides."""
    options = {
        "print_time": False,
        "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0},
    }
    solver = ca.nlpsol("judge", "ipopt", {"x": program.x, "f": program.cost, "g": program.rows}, options)
    lower, upper = np.clip([point - NEARBY, point + NEARBY], *program.bounds.T)
    least, most = program.row_limits.T
    found = solver(x0=point + NEARBY / 2 * direction, lbx=lower, ubx=upper, lbg=least, ubg=most)
    cost = float(ca.Function("cost", [program.x], [program.cost])(point))
    return solver.stats()["success"] and float(found["f"]) < cost - LOOSE * (1 + abs(cost))


def _nonlinear(path, peer_solves):
    program = datasets.read_nonlinear(path)
    solution = _one_player(*program[:5]).solve(program.start, time_limit=TIME_LIMIT)
    if solution.success:
        return solution, _is_local_optimum(program, solution.x)
    return solution, not (peer_solves and solution.status == "infeasible")


def _quadratic(path, peer_solves):
    """The optimality conditions as an MCP, with a free multiplier for an equation and one for each side."""
    P, q, matrix, limits, bounds = datasets.read_quadratic(path)
    is_equation = limits[:, 0] == limits[:, 1]
    low, high = np.isfinite(limits[:, 0]), np.isfinite(limits[:, 1]) & ~is_equation
    rows, right = sp.vstack([matrix[low], -matrix[high]]), np.append(limits[low, 0], -limits[high, 1])
    system, offset = sp.block_array([[P, -rows.T], [rows, None]], format="csr"), np.append(q, -right)
    lower = np.concatenate([bounds[:, 0], np.where(is_equation[low], -np.inf, 0), np.zeros(high.sum())])
    upper = np.append(bounds[:, 1], np.full(len(right), np.inf))
    z = ca.MX.sym("z", len(offset))
    solution = MCP(z, constant(system) @ z + offset, lower=lower, upper=upper).solve(time_limit=TIME_LIMIT)
    if not solution.success:
        return solution, not (peer_solves and solution.status == "infeasible")
    z = solution.x
    residual = np.abs(np.clip(system @ z + offset, z - upper, z - lower))
    return solution, bool((residual <= LOOSE + 1e-9 * (abs(system) @ np.abs(z) + np.abs(offset))).all())


def _linear(path, _):
    """HiGHS judges. Only `infeasible` is right for a program without a feasible point."""
    _, costs, matrix, limits, bounds = datasets.read_mps(path)
    x = ca.MX.sym("x", len(costs))
    game = _one_player(x, ca.dot(ca.DM(costs), x), constant(matrix) @ x, limits, bounds)
    solution = game.solve(time_limit=TIME_LIMIT)
    low, high = np.isfinite(limits).T
    rows, right = sp.vstack([-matrix[low], matrix[high]]), np.append(-limits[low, 0], limits[high, 1])
    peer = linprog(costs, rows, right, bounds=bounds)
    if solution.success:
        return solution, bool(peer.success and abs(costs @ solution.x - peer.fun) <= LOOSE * abs(peer.fun))
    return solution, not (peer.success and solution.status == "infeasible")


SETS = {  # the judge, the status that is sought, and the file of a peer's results
    "cute": (_nonlinear, "solved", "ipopt.csv"),
    "maros-meszaros": (_quadratic, "solved", "clarabel.csv"),
    "netlib-more": (_linear, "solved", None),
    "netlib-infeasible": (_linear, "infeasible", None),
}


def _peer_successes(folder):
    if (name := SETS[folder.name][2]) is None:
        return None
    with open(folder / name) as file:
        return {row[0] for row in csv.reader(file) if row[1].startswith(("Solve", "AlmostSolved"))}


def judged(paths):
    warnings.simplefilter("ignore")
    runs = {}
    for path in map(Path, paths):
        name = path.name.rsplit(".", 2)[0]
        solution, is_true = SETS[path.parent.name][0](path, name in (_peer_successes(path.parent) or ()))
        guarantee = solution.to_dict().get("guarantee")
        runs[name] = [solution.status, guarantee, is_true, solution.iterations, solution.timings["total"]]
    return {"runs": runs}


def _runs(folder):
    """A batch whose process dies or hangs counts as so many false verdicts."""
    paths = [str(path) for path in sorted(folder.glob("*.gz"))]
    batches = [paths[first : first + BATCH] for first in range(0, len(paths), BATCH)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = pool.map(lambda batch: measure("public:judged", batch), batches)
        for batch, result in zip(batches, results):
            yield from (
                result["runs"] if result else dict.fromkeys(batch, ("crash", None, False, 0, 0))
            ).items()


def public(arguments):
    if arguments.sets is None:
        return print("\nThe public sets need --sets; see docs/performance.md.")

    def row(name):
        folder, sought = arguments.sets.resolve() / name, SETS[name][1]
        runs = dict(_runs(folder))
        for problem, (status, _, is_true, *_) in runs.items():
            if status != sought or not is_true:
                print(f"{name}/{problem}: {status}{'' if is_true else ', which is false'}", file=sys.stderr)
        right = [run for run in runs.values() if run[0] == sought and run[2]]
        levels = Counter(run[1] for run in right)
        peer = _peer_successes(folder)
        return [
            f"`{name}`",
            f"{len(right)} of {len(runs)}",
            "" if peer is None else len(peer),
            sum(not run[2] for run in runs.values()),
            ", ".join(str(levels[level]) for level in ("global", "local", "stationary")),
        ]

    table(["Set", "Right", "The peer", "False", "Global, local, stationary"], map(row, SETS))
