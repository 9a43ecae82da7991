"""Hold a change of the solver against a record of what another commit did.

    python -m benchmarks.record write FILE [GROUP ...] [--sets FOLDER]
    python -m benchmarks.record compare BEFORE AFTER

The models are stated through the public interface, so this file also runs in a checkout of an older commit.
"""

import argparse
import json
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

import problem_library as library
from benchmarks import datasets
from benchmarks.harness import table
from benchmarks.outside import FORMS, MOST_BUSES
from gnep_toolkit import ModelError, read_nl
from tests.support import verdicts
from tests.support.programs import linear_mcp
from tests.support.random_games import planted_game

SEEDS, PLANTED = 2000, 400
STORED_ENTRIES = 200  # of x, evenly spread
TIME_LIMIT = 60
SAME_POINT = 1e-6  # of the largest entry


def libraries(_):
    for name in library.names():
        problem = library.load(name)
        for k, start in enumerate(problem.starts):
            yield f"{name}/{k}", partial(problem.model.solve, start)
            if problem.collection == "gnep":
                yield f"{name}/{k}/separate", partial(problem.model.solve, start, variational=False)


def thesis(_):
    for problem in map(library.load, library.names("gnep")):
        for method in ("ntr", "mtr", "strscne"):
            options = {"method": method, "variational": False, "max_evaluations": 1000}
            yield f"{problem.name}/{method}", partial(problem.model.solve, problem.starts[0], **options)


def grids(_):
    for name, (buses, _) in datasets.pglib_cases().items():
        if buses <= MOST_BUSES:
            grid = datasets.pglib_grid(name)[0]
            for form, state in FORMS.items():
                yield f"{name}/{form}", state(grid).solve


def seeded(_):
    for seed in range(SEEDS):
        case = verdicts.disguised(seed)
        restarts = None if case.puzzle.answer is not None else verdicts.FEW_RESTARTS
        yield str(seed), partial(case.model.solve, case.start, restarts=restarts)


def planted(_):
    for seed in range(PLANTED):
        game = planted_game(seed, fault={3: "infeasible", 7: "unbounded"}.get(seed % 20))[0]
        yield str(seed), partial(game.solve, variational=seed % 4 < 2)


def public(folder):
    if folder is None:
        return
    for name, program in datasets.netlib_programs(folder / "netlib").items():
        yield name, program.mcp().solve
        yield f"{name}/rescaled", program.rescaled(0).mcp().solve
    for path in sorted((folder / "lcp").iterdir()):
        yield path.name, linear_mcp(*datasets.siconos_problem(path)).solve
    for path in sorted((folder / "nl").glob("*/*.nl*")):
        try:
            model = read_nl(path)
        except ModelError:  # not square
            continue
        yield f"{path.parent.name}/{path.name}", partial(model.solve, model.start)


GROUPS = {group.__name__: group for group in (libraries, thesis, grids, seeded, planted, public)}


def write(path, groups, folder):
    warnings.simplefilter("ignore")
    with open(path, "w") as file:
        for group in groups or GROUPS:
            for name, solve in GROUPS[group](folder):
                solution = solve(time_limit=TIME_LIMIT)
                x = solution.x[:: len(solution.x) // STORED_ENTRIES + 1]
                seconds = solution.timings["solve"]
                run = [group, name, solution.status, solution.iterations, seconds, x.tolist()]
                print(json.dumps(run), file=file, flush=True)


def _read(path):
    return {(group, name): rest for group, name, *rest in map(json.loads, path.read_text().splitlines())}


def compare(before, after):
    before, after = _read(before), _read(after)
    totals = defaultdict(lambda: np.zeros(9))
    for key in filter(before.__contains__, after):
        (old, old_steps, old_time, old_x), (new, new_steps, new_time, new_x) = before[key], after[key]
        both = old == new == "solved"
        if old != new:
            print(f"{' '.join(key)}: {old} after {old_steps}, now {new} after {new_steps}")
        has_moved = both and np.abs(np.subtract(old_x, new_x)).max() > SAME_POINT * np.abs(old_x).max()
        lost, gained = old == "solved" != new, new == "solved" != old
        counts = [1, old == "solved", lost, gained, has_moved, both * old_steps, both * new_steps]
        totals[key[0]] += [*counts, old_time, new_time]
    headers = ["Group", "Runs", "Were solved", "Lost", "Gained", "Elsewhere", "Iterations", "now"]
    rows = ([group, *map(int, sums[:7]), *sums[7:]] for group, sums in totals.items())
    table([*headers, "Seconds", "now"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    writer, comparer = map(commands.add_parser, ("write", "compare"))
    writer.add_argument("file", type=Path)
    writer.add_argument("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)}; all by default")
    writer.add_argument("--sets", type=Path, help="a folder that holds the folders netlib, lcp and nl")
    comparer.add_argument("files", type=Path, nargs=2)
    arguments = parser.parse_args()
    if arguments.command == "write":
        write(arguments.file, arguments.groups, arguments.sets)
    else:
        compare(*arguments.files)
