"""The numerical loops, as Python runs them or as Numba compiles them."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from gnep_toolkit._support.optional import optional
from gnep_toolkit.traffic import _equilibration, _paths
from gnep_toolkit.traffic._network import Network, cost_terms
from gnep_toolkit.traffic._paths import Kernels

PLAIN = Kernels(
    _paths.price, _paths.refill, _paths.link_flows, _equilibration.link_table, _equilibration.equilibrate
)
PLAIN_SECONDS = (
    0.7  # about what loading the compiled loops takes, so Python never costs more than as much again
)
_SMALL = 50_000  # pairs times links

_is_first = True


def first_kernels(network: Network, has_line_search: bool) -> Kernels:
    """Python solves one small network sooner than Numba can be loaded. A second call suggests many more."""
    global _is_first
    was_first, _is_first = _is_first, False
    return kernels_for(network) if was_first and not has_line_search else compiled()


def kernels_for(network: Network) -> Kernels:
    """Return the quicker ones for a single task."""
    is_small = len(network.trips) * len(network.tail) <= _SMALL
    return PLAIN if is_small and not compiled.cache_info().currsize else compiled()


@cache
def compiled() -> Kernels:
    """Compile the loops, or load them from Numba's cache, by running them once."""
    numba = optional("numba", "traffic")
    from numba.core import event
    from numba.extending import register_jitable

    class Notice(event.Listener):
        is_given = False

        def on_start(self, _: Any) -> None:
            if not self.is_given and sys.stderr is not None:
                print(
                    "Compiling the traffic solver. This happens once, and takes some seconds.",
                    file=sys.stderr,
                )
            self.is_given = True

        def on_end(self, _: Any) -> None:
            pass

    helpers: tuple[Callable[..., Any], ...] = (*_paths.HELPERS, *_equilibration.HELPERS)
    for helper in helpers:
        register_jitable(error_model="numpy")(helper)
    kernels = Kernels(*map(numba.njit(cache=True, nogil=True, error_model="numpy"), PLAIN))
    road = Network([1], [2], [1.0], {(1, 2): 1.0})
    search = _equilibration.Search(0.0, 1.0, 1.0, np.nan, 1.0, np.zeros(0), np.zeros(2, np.int64))
    with event.install_listener("numba:compile", Notice()), ThreadPoolExecutor(1) as threads:
        paths, _ = _paths.PathFinder(road, threads, kernels).renew(_paths.no_paths(road), np.ones(1))
        table = kernels.link_table(cost_terms(road), kernels.link_flows(paths, 1))
        kernels.equilibrate(table, paths, search, 0.0, 1)
    return kernels
