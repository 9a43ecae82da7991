"""The experiments of Chapter 3 of Galli's thesis: a benchmark runner and performance profiles."""

from gnep_toolkit._support.public import publish
from gnep_toolkit.experiments.profiles import performance_profile
from gnep_toolkit.experiments.results import BenchmarkResults, Run, load_results
from gnep_toolkit.experiments.runner import run_benchmark
from gnep_toolkit.experiments.table31 import table_3_1

__all__ = ["BenchmarkResults", "Run", "load_results", "performance_profile", "run_benchmark", "table_3_1"]

publish(globals(), __all__)
