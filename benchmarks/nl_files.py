"""Files of AMPL and Pyomo: public sets, and the speed of reading."""

import shutil
import tempfile
from collections import Counter
from pathlib import Path
from time import perf_counter

from benchmarks.harness import measure, table
from gnep_toolkit import read_nl
from gnepampl import main
from tests.support import nl


def folder_of_files(folder):
    outcomes, seconds = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        for source in sorted(Path(folder).glob("*.nl")):
            path, began = Path(shutil.copy(source, scratch)), perf_counter()
            assert main([str(path), "-AMPL", "time_limit=20", "output=no"]) == 0
            seconds[path.stem] = perf_counter() - began
            _, values, code = nl.read_sol(path.with_suffix(".sol"))
            is_right = code == 0 and nl.worst_error(path.read_bytes(), values) <= 1e-6
            outcomes[path.stem] = "right" if is_right else f"code {code}" if code else "falsely solved"
    return {"outcomes": outcomes, "seconds": seconds}


def long_chain(pairs):
    import pyomo.environ as pyo
    from pyomo.mpec import Complementarity, complements

    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(pairs))
    model.pair = Complementarity(
        range(pairs),
        rule=lambda _, k: complements(x[k] >= 0, 2 * x[k] - x[(k + 1) % pairs] + pyo.exp(x[k]) - k % 3 >= 0),
    )
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    with tempfile.TemporaryDirectory() as scratch:
        path, clock = f"{scratch}/chain.nl", [perf_counter()]
        model.write(path)
        clock.append(perf_counter())
        problem = read_nl(path)
        clock.append(perf_counter())
        assert problem.solve().success
    return {
        "writing": clock[1] - clock[0],
        "reading": clock[2] - clock[1],
        "solving": perf_counter() - clock[2],
    }


def nl_files(folders):
    def chain(pairs):
        run = measure("nl_files:long_chain", pairs)
        return [f"{pairs:,}", run["writing"], run["reading"], run["reading"] / run["writing"], run["solving"]]

    def row(folder):
        run = measure("nl_files:folder_of_files", str(folder))
        counts, slowest = Counter(run["outcomes"].values()), max(run["seconds"], key=run["seconds"].get)
        right = counts.pop("right", 0)
        others = ", ".join(f"{outcome}: {count}" for outcome, count in counts.items())
        return [
            folder.name,
            f"{right} of {len(run['outcomes'])}",
            others,
            f"{slowest}, {run['seconds'][slowest]:.1f} s",
        ]

    table(
        ["Pairs", "Pyomo writes, s", "We read, s", "Ours over Pyomo", "Build and solve, s"],
        map(chain, (10**4, 10**5)),
    )
    if folders.sets:
        table(
            ["Set", "Right to 1e-6", "Others", "Slowest"],
            map(row, sorted({path.parent for path in folders.sets.resolve().glob("nl/**/*.nl")})),
        )
