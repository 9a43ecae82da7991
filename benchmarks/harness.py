"""Each measurement runs in a fresh process, with a cap on its time and memory, and answers in JSON."""

import json
import os
import resource
import runpy
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent
PEER_PACKAGES = {"nashopt": ["nashopt==1.3.9", "qpsolvers"], "aequilibrae": ["aequilibrae==1.7.2"]}
MEMORY_CAP = 12e9
# For ours and the peers alike. Beside other work, BLAS's threads make timings vary severalfold.
ENVIRONMENT = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def peer_python(name):
    """Return the interpreter of a peer's own environment, which is made on first use."""
    folder = Path(os.environ.get("GNEP_PEERS", ROOT / ".peers")) / name
    if not (folder / "ready").exists():
        venv.create(folder, with_pip=True, clear=True)
        subprocess.run(
            [folder / "bin/python", "-m", "pip", "install", "-q", *PEER_PACKAGES[name]], check=True
        )
        (folder / "ready").touch()
    return folder / "bin/python"


def measure(target, *arguments, peer=None, repeats=1, cap=600):
    """Call `file:function` of this folder. Return the fastest result, or None if it failed or hit the cap."""
    python = sys.executable if peer is None else peer_python(peer)
    command, results = [python, "-m", "benchmarks.harness", target, json.dumps(arguments)], []
    for _ in range(repeats):
        try:
            done = subprocess.run(
                command, cwd=ROOT, env=ENVIRONMENT, capture_output=True, text=True, timeout=cap
            )
        except subprocess.TimeoutExpired:
            return None
        if done.returncode:
            print(f"{target}{arguments} failed: {done.stderr.strip()[-400:]}", file=sys.stderr)
            return None
        results.append(json.loads(done.stdout.splitlines()[-1]))
    return min(results, key=lambda result: result.get("total", 0))


def table(headers, rows):
    """Print Markdown, which is also how the docs show it."""
    print(f"\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}", flush=True)
    for row in rows:
        cells = (f"{float(f'{cell:.3g}'):,g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def _serve(target, arguments):
    resource.setrlimit(resource.RLIMIT_DATA, (int(MEMORY_CAP),) * 2)
    file, name = target.split(":")
    function = runpy.run_module(f"benchmarks.{file}")[name]
    before = peak_megabytes()
    result = function(*json.loads(arguments))
    result.setdefault("peak", peak_megabytes())
    if "build" in result:
        result["total"] = result["build"] + result["solve"]
    print("\n" + json.dumps(result | {"growth": result["peak"] - before}))


if __name__ == "__main__":
    _serve(*sys.argv[1:])
