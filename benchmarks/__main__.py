"""Run the benchmarks: python -m benchmarks [SECTION ...]. Some sections need a folder or a file."""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.descent import descent
from benchmarks.dynamic import dynamic
from benchmarks.harness import measure, table
from benchmarks.markets import markets
from benchmarks.nl_files import nl_files
from benchmarks.outside import applications, grids, programs
from benchmarks.public import public
from benchmarks.small import path
from tests.support.verdicts import FAMILIES, FIRST_MIXED_SEED, LATER_FAMILIES, Judgement

# The size at which each QVI has about 100,000 unknowns.
QVI_SIZES = {
    "box-exp": 33334,
    "box-cubic-degenerate": 33334,
    "rhs-sine": 50000,
    "bilinear-chain": 33334,
    "bilinear-equality": 20000,
    "traffic-lagged": 14286,
    "coulomb-friction": 20000,
    "implicit-obstacle": 224,
    "coulomb-friction-rough": 20000,
    "moving-ellipsoid": 100000,
    "moving-polytope": 33334,
    "exchange-economy": 10000,
    "production-economy": 10000,
    "traffic-averaged": 14300,
    "gradient-bound": 224,
}
VERDICT_MODELS, VERDICT_BATCH = 100_000, 500
DIFFERENTIAL_MODELS, DIFFERENTIAL_BATCH = 100_000, 1000
GRIDS = ("implicit-obstacle", "gradient-bound")
BEST_KNOWN = {
    "SiouxFalls": 4231335.28710744,
    "Anaheim": 1286032.17109603,
    "Barcelona": 1265654.92203177,
    "Winnipeg": 827911.494629965,
    "Chicago-Sketch": 17313018.7387478,
    "Berlin-Center": None,
}


def _versus(work, peer, ours, theirs):
    if ours is None or theirs is None:
        return [work, peer, *["failed"] * 6]
    ratios = [theirs[key] / ours[key] for key in ("total", "build", "solve", "peak")]
    return [work, peer, ours["total"], theirs["total"], *ratios]


def _best_nashopt(name, solvers):
    results = [measure("peer_nashopt:general", name, solver, peer="nashopt") for solver in solvers]
    return min(filter(None, results), key=lambda result: result["total"], default=None)


def _peer_rows():
    pairs = [
        (
            measure("ours:cournot", name, "family", repeats=3)
            if name == 10
            else measure("ours:problem", name, repeats=3),
            _best_nashopt(name, ("lm", "trf", "dogbox")),
        )
        for name in ("A11", "A13", "A14", 10)
    ]
    means = [
        {key: geometric_mean(run[key] for run in side) for key in ("total", "build", "solve", "peak")}
        for side in zip(*pairs)
    ]
    yield _versus("A11, A13, A14, Cournot(10)", "nashopt `GNEP`", *means)
    yield _versus(
        "Cournot(100)", "nashopt `GNEP`", measure("ours:cournot", 100, repeats=3), _best_nashopt(100, ["lm"])
    )
    ours, theirs = (
        measure("ours:cournot", 300, repeats=3),
        measure("peer_nashopt:linear_quadratic", 300, peer="nashopt", repeats=3),
    )
    yield _versus("Cournot(300)", "nashopt `GNEP_LQ`, `dr_daqp`", ours, theirs)
    yield [
        "the same, solved again",
        "the same",
        ours["again"],
        theirs["again"],
        theirs["again"] / ours["again"],
        "",
        "",
        "",
    ]
    ipopt = measure("ours:ipopt_cournot", 100_000, repeats=2)
    yield _versus("Cournot(100,000)", "IPOPT", measure("ours:cournot", 100_000, repeats=2), ipopt)
    yield _versus("the same in SX", "that IPOPT run", measure("ours:cournot", 100_000, "family"), ipopt)
    yield _versus(
        "50,000 firms in 200 regions", "that IPOPT run", measure("ours:regions", 50_000, repeats=2), ipopt
    )
    yield _versus(
        "Cournot(3,000) by a loop in SX",
        "that IPOPT run",
        measure("ours:cournot", 3000, "loop", repeats=2),
        ipopt,
    )
    library = measure("ours:against_least_squares")
    work, ratio = (
        f"the {library['both']} GNEP runs that both solve, solve alone",
        library["theirs"] / library["ours"],
    )
    yield [work, "SciPy `least_squares`", library["ours"], library["theirs"], ratio, "", "", ""]
    print(
        f"\nThat process peaked at {library['peak']:.0f} MB. The checks add {library['checks']:.0%} "
        "to the 49 solves."
    )


def peers(_):
    table(
        ["Work", "Peer", "Ours, s", "Peer, s", "Times faster", "in build", "in solve", "Times less memory"],
        _peer_rows(),
    )


def scaling(_):
    def row(label, size, large, small):
        if large is None or small is None:
            return [label, f"{size:,}", *["failed"] * 5]
        ratios = large["total"] / small["total"], large["growth"] / max(small["growth"], 1.0)
        return [label, f"{size:,}", large["build"], large["solve"], large["peak"], *ratios]

    def rows():
        markets = [measure("ours:cournot", size, repeats=2) for size in (10**4, 10**5, 10**6)]
        yield row("Cournot", 10**5, markets[1], markets[0])
        yield row("Cournot", 10**6, markets[2], markets[1])
        yield row("market of 20 goods", 5000, *(measure("ours:goods", size) for size in (5000, 500)))
        yield row(
            "mixed logit, 50 draws", 500, *(measure("ours:mixed_logit", size, 50) for size in (500, 50))
        )
        for name, size in QVI_SIZES.items():
            tenth = round(size / (10**0.5 if name in GRIDS else 10))
            yield row(name, size, *(measure("ours:problem", name, n, cap=120) for n in (size, tenth)))

    table(
        ["Model", "Size", "Build, s", "Solve, s", "Peak, MB", "Time over a tenth", "Memory over a tenth"],
        rows(),
    )


def libraries(_):
    rows = []
    for collection in ("qvi", "mcp"):
        runs = {
            name: measure("ours:slowest_start", name) for name in measure("ours:names", collection)["names"]
        }
        slowest = max(runs, key=lambda name: runs[name]["total"])
        rows.append([collection, slowest, runs[slowest]["total"], max(run["peak"] for run in runs.values())])
    table(["Collection", "Slowest run", "Build and solve, s", "Largest peak, MB"], rows)
    shown = [[name, measure("ours:guarantees", name)] for name in ("gnep", "qvi", "mcp")]
    kinds = ("global", "local", "stationary", "unsolved")
    rows = [[name, *(counts.get(kind, 0) for kind in kinds)] for name, counts in shown]
    table(["Collection", *(kind.capitalize() for kind in kinds)], rows)


def _verdict_rows(first_seed, count):
    def batch(first):
        return measure("ours:verdicts", first, VERDICT_BATCH, cap=1500)["judgements"]

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        batches = pool.map(batch, range(first_seed, first_seed + count, VERDICT_BATCH))
        found = [Judgement(*judgement) for judgements in batches for judgement in judgements]
    for seed, judgement in enumerate(found, first_seed):
        if judgement.falsehoods:
            print(f"seed {seed}: {', '.join(judgement.falsehoods)}", file=sys.stderr)
    for family in (*(family.__name__ for family in FAMILIES + LATER_FAMILIES), "all"):
        own = [judgement for judgement in found if family in (judgement.family, "all")]
        solvable = [judgement.is_solved for judgement in own if judgement.is_solvable]
        false = sum(bool(judgement.falsehoods) for judgement in own)
        shown = Counter(judgement.guarantee for judgement in own)
        guarantees = (f"{shown[guarantee]:,}" for guarantee in ("global", "local", "stationary"))
        solved = f"{sum(solvable):,} of {len(solvable):,}"
        yield [family.replace("_", " "), f"{len(own):,}", solved, *guarantees, false]


def reliability(arguments):
    table(
        ["Family", "Models", "Solvable ones solved", "Global", "Local", "Stationary", "With a false verdict"],
        _verdict_rows(max(arguments.first_seed, FIRST_MIXED_SEED), arguments.models),
    )


def differential(_):
    def batch(first):
        return measure("ours:differential", first, DIFFERENTIAL_BATCH)["faults"]

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        batches = pool.map(batch, range(0, DIFFERENTIAL_MODELS, DIFFERENTIAL_BATCH))
        faults = {seed: names for found in batches for seed, names in found.items()}
    print(f"\n{len(faults)} of {DIFFERENTIAL_MODELS:,} models disagree. {faults or ''}")


def planted(arguments):
    games = measure("ours:random_games", arguments.first_seed, 2000, cap=1500)
    starts = measure("ours:random_starts", arguments.first_seed, 20)
    rows = [
        ["Random starts on the 30 games solved", f"{starts['solved']} of {starts['runs']}"],
        ["Sound random games solved", f"{games['solved']:,} of {games['sound']:,}"],
        [
            "Infeasible or unbounded games given the right status",
            f"{games['named']} of {2000 - games['sound']}",
        ],
        ['False "solved", judged by separate gradients', games["false"]],
        ["Seconds for a hopeless game: median, longest", f"{games['median']:.1f}, {games['longest']:.1f}"],
    ]
    table(["Measure", "Result"], rows)


def sweeps(_):
    warm, parallel = measure("ours:warm_sweep"), measure("ours:parallel_sweep", 12_000)
    rows = [
        ["Iterations a point, over 1,000 points", warm["iterations"]],
        ["Time over that of 1,000 cold solves", warm["share"]],
        [
            f"Speed of two workers over one, on a sweep of {parallel['one']:.0f} s",
            parallel["one"] / parallel["two"],
        ],
    ]
    table(["Measure", "Result"], rows)


def traffic(folders):
    networks = folders.networks
    if networks is None:
        return print("\nThe traffic benchmark needs --networks; see docs/traffic.md.")

    def rows():
        for name, best in BEST_KNOWN.items():
            folder = str(networks.resolve() / name)
            ours = measure("roads:ours", folder, 1e-10 if best else 1e-7, repeats=2)
            error = f"{abs(ours['objective'] / best - 1):.0e}" if best else ""
            row = [name, f"{ours['gap']:.0e}", ours["solve"], error, ours["peak"]]
            if name not in ("SiouxFalls", "Barcelona", "Winnipeg"):
                yield [*row, "", "", ""]
                continue
            rough, peer = (
                measure("roads:ours", folder, 1e-6, repeats=2),
                measure("roads:aequilibrae", folder, 1e-6),
            )
            assert abs(peer["gap"]) <= 1e-5
            yield [*row, rough["solve"], peer["solve"], peer["solve"] / rough["solve"]]

    run = measure("roads:command", str(networks.resolve() / "SiouxFalls"))
    print(
        f"\nThe command takes {run['seconds']:.2f} s on Sioux Falls, and importing NumPy {run['peer']:.2f} s."
    )
    headers = [
        "Network",
        "Gap",
        "Seconds",
        "Objective error",
        "Peak, MB",
        "To 1e-6, s",
        "AequilibraE, s",
        "Times faster",
    ]
    table(headers, rows())
    for gap in (1e-4, 1e-8):
        ratios = measure("roads:closures", str(networks.resolve() / "Chicago-Sketch"), gap)["ratios"]
        print(f"\nWarm over cold, to {gap:g}: median {median(ratios):.2f}, most {max(ratios):.2f}.")


if __name__ == "__main__":
    sections = {
        section.__name__: section
        for section in (
            path,
            peers,
            scaling,
            libraries,
            grids,
            markets,
            programs,
            public,
            dynamic,
            nl_files,
            applications,
            reliability,
            planted,
            differential,
            sweeps,
            descent,
            traffic,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(sections)}; all by default"
    )
    parser.add_argument("--networks", type=Path, help="a folder with one folder for each road network")
    parser.add_argument("--sets", type=Path, help="a folder with the public sets of problems")
    parser.add_argument("--path-library", type=Path, help="the file of PATH's shared library")
    parser.add_argument(
        "--first-seed", type=int, default=0, help="of reliability and planted; publish only unseen seeds"
    )
    parser.add_argument("--models", type=int, default=VERDICT_MODELS, help="of reliability")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()}")
    for chosen in arguments.sections or sections:
        sections[chosen](arguments)
