"""Line-search minimisers that take any nonmonotone rule.

Each returns a `scipy.optimize.OptimizeResult` with ``x``, ``fun``, ``jac``, ``optimality``, ``nit``,
``nfev``, ``njev``, ``success``, ``message`` and ``status``: 0 converged, 1 iteration limit, 2 no progress,
3 unbounded, 4 wrong gradient, 5 undefined at the start, 99 stopped. Without success, ``x`` is the best point
seen.
"""

from gnep_toolkit._support.public import publish
from gnep_toolkit.descent._blocks import block_decomposition
from gnep_toolkit.descent._cost_approximation import Watchdog, cost_approximation, projected_gradient
from gnep_toolkit.descent._smooth import conjugate_gradient, gradient
from gnep_toolkit.descent._terms import L1, Box, BoxedHyperplane, Simplex
from gnep_toolkit.descent._unary import unary

__all__ = [
    "L1",
    "Box",
    "BoxedHyperplane",
    "Simplex",
    "Watchdog",
    "block_decomposition",
    "conjugate_gradient",
    "cost_approximation",
    "gradient",
    "projected_gradient",
    "unary",
]

publish(globals(), __all__)
