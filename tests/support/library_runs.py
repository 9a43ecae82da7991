"""The library games whose equilibrium is unique."""

import problem_library as library
from tests.conftest import FACTS

UNIQUE = [
    name
    for name in library.names("gnep")
    if FACTS[name]["solution_set"] == "unique" or FACTS[name].get("variational_unique")
]
