"""Checking the options of a solve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from gnep_toolkit._support.arguments import count, fraction, positive, time_allowed
from gnep_toolkit._support.errors import ModelError, unknown
from gnep_toolkit._support.status import Record
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import Fields
from gnep_toolkit.nonmonotone.rules import MaxWindow, Monotone, require_rule
from gnep_toolkit.solvers.settings import AUTO_SETTINGS, TrustRegionSettings
from gnep_toolkit.solvers.strscne import StrscneSettings

DEFAULT_TOL = 1e-8


@dataclass(frozen=True)
class BestResponseSettings:
    """The constants of best-response iteration."""

    damping: float = 0.0  # the weight of ‖x - previous‖² / 2 in each player's objective


Settings = TrustRegionSettings | StrscneSettings | BestResponseSettings

THESIS_METHODS = ("ntr", "mtr", "strscne")
BEST_RESPONSE_METHODS = ("gauss-seidel", "jacobi")
_DEFAULTS: dict[str, Settings] = {
    "auto": AUTO_SETTINGS,
    "ntr": TrustRegionSettings(),
    "mtr": TrustRegionSettings(rule=Monotone()),
    "strscne": StrscneSettings(),
    **dict.fromkeys(BEST_RESPONSE_METHODS, BestResponseSettings()),
}
METHODS = tuple(_DEFAULTS)
_EXTRAS = {"auto": ("window", "seed", "restarts", "lift"), "ntr": ("window",)}
_KNOWN = {
    method: [*(field.name for field in fields(settings)), *_EXTRAS.get(method, ())]
    for method, settings in _DEFAULTS.items()
}
_FRACTIONS = {"shrink", "accept_ratio", "expand_ratio", "gradient_damping", "cauchy_fraction", "step_back"}
_MAY_BE_ZERO = {"cauchy_fraction", "damping", "regularization"}
_THESIS_EVALUATIONS = 100_000  # the limit of its section 3.5


@dataclass(slots=True)
class Options:
    """Everything about a solve but its start and parameters."""

    method: str
    settings: Settings
    tol: float
    max_iter: float
    max_evaluations: float
    time_limit: float
    verbose: bool
    callback: Callable[[Record], object] | None
    variational: bool
    lift: bool
    seed: int
    restarts: int | None

    @property
    def form(self) -> tuple[bool, bool, bool]:
        """The arguments of `Compiled.formulation`. Only "auto" takes cones apart."""
        return self.variational, self.lift, self.method == "auto"


def read_options(arguments: Mapping[str, object]) -> Options:
    """Check the keyword arguments of a solve, and fill in the method's defaults."""
    given = dict(arguments)
    method = given.pop("method", "auto")
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    callback = given.pop("callback", None)
    if not (callback is None or callable(callback)):
        raise ModelError("callback must be a function of one record.")
    variational = given.pop("variational", True)
    if not isinstance(variational, (bool, np.bool_)):
        raise ModelError(f"variational must be True or False, not {quoted(variational)}.")
    tol = positive("tol", given.pop("tol", DEFAULT_TOL))
    time_limit = time_allowed(given.pop("time_limit", None))
    verbose = bool(given.pop("verbose", False))
    max_iter = given.pop("max_iter", None)
    max_evaluations = given.pop("max_evaluations", None)
    if max_evaluations is None and method in THESIS_METHODS:
        max_evaluations = _THESIS_EVALUATIONS

    for name in given:
        if name not in _KNOWN[method]:
            raise unknown(f"option of method '{method}':", name, _KNOWN[method])
    lift = bool(given.pop("lift", True))
    seed = count("seed", given.pop("seed", 0))
    restarts = given.pop("restarts", None)
    return Options(
        method=method,
        settings=_read_settings(_DEFAULTS[method], given) if given else _DEFAULTS[method],
        tol=tol,
        max_iter=np.inf if max_iter is None else count("max_iter", max_iter),
        max_evaluations=np.inf if max_evaluations is None else count("max_evaluations", max_evaluations, 1),
        time_limit=time_limit,
        verbose=verbose,
        callback=callback,
        variational=bool(variational) and method not in BEST_RESPONSE_METHODS,
        lift=lift and method not in THESIS_METHODS,
        seed=seed,
        restarts=None if restarts is None else count("restarts", restarts),
    )


def _read_settings(defaults: Settings, given: dict[str, object]) -> Settings:
    rule = given.pop("rule", None)
    window = given.pop("window", None)
    changes: Fields = {}
    for name, value in given.items():
        read = fraction if name in _FRACTIONS else positive
        changes[name] = read(name, value, or_zero=name in _MAY_BE_ZERO)
    if rule is not None and window is not None:
        raise ModelError("Give window= or rule=, not both: window=W stands for rule=MaxWindow(W).")
    if window is not None:
        rule = MaxWindow(count("window", window))
    if rule is not None:
        require_rule(rule)
        changes["rule"] = rule
    return replace(defaults, **changes)
