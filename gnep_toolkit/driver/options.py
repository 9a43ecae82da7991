"""Checking the options of a solve."""

from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from gnep_toolkit._errors import ModelError, shorten, unknown
from gnep_toolkit.nonmonotone.rules import MaxWindow, Monotone, require_rule
from gnep_toolkit.solvers.attempt import AUTO_SETTINGS
from gnep_toolkit.solvers.strscne import StrscneSettings
from gnep_toolkit.solvers.trust_region import TrustRegionSettings


@dataclass(frozen=True)
class BestResponseSettings:
    """The constants of best-response iteration."""

    damping: float = 0.0  # the weight of ‖x - previous‖² / 2 in each player's objective


THESIS_METHODS = ("ntr", "mtr", "strscne")
BEST_RESPONSE_METHODS = ("gauss-seidel", "jacobi")
_DEFAULTS: dict[str, Any] = {
    "auto": AUTO_SETTINGS,
    "ntr": TrustRegionSettings(),
    "mtr": TrustRegionSettings(rule=Monotone()),
    "strscne": StrscneSettings(),
    **dict.fromkeys(BEST_RESPONSE_METHODS, BestResponseSettings()),
}
METHODS = tuple(_DEFAULTS)
_EXTRAS = {"auto": ("window", "seed", "restarts", "lift"), "ntr": ("window",)}
_FRACTIONS = {"shrink", "accept_ratio", "expand_ratio", "gradient_damping", "cauchy_fraction", "step_back"}
_MAY_BE_ZERO = {"cauchy_fraction", "damping", "regularization", "time_limit"}


@dataclass(frozen=True)
class Options:
    """Everything about a solve but its start and parameters."""

    method: str
    settings: Any
    tol: float
    max_iter: float
    max_evaluations: float
    time_limit: float
    verbose: bool
    callback: Any
    variational: bool
    lift: bool
    seed: int
    restarts: int | None


def count(name: str, value: Any, least: int = 0) -> int:
    """Read a whole number."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool) or value < least:
        raise ModelError(f"{name} must be an integer >= {least}, not {shorten(repr(value))}.")
    return int(value)


def positive(name: str, value: Any) -> float:
    """Read a positive number, with the further limits that some options have."""
    limit = 1.0 if name in _FRACTIONS else np.inf
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if (
            (0 < number < limit)
            or (number == 0 and name in _MAY_BE_ZERO)
            or (name, number) == ("time_limit", np.inf)
        ):
            return number
    wanted = "lie between 0 and 1" if limit == 1 else "be a positive number"
    raise ModelError(f"{name} must {wanted}, not {shorten(repr(value))}.")


def read_options(
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Any = None,
    variational: bool = True,
    max_evaluations: int | None = None,
    **given: Any,
) -> Options:
    """Check the options and fill in the method's defaults."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if not (callback is None or callable(callback)):
        raise ModelError("callback must be a function of one record.")
    if not isinstance(variational, bool | np.bool_):
        raise ModelError(f"variational must be True or False, not {shorten(repr(variational))}.")
    known = [field.name for field in fields(_DEFAULTS[method])] + list(_EXTRAS.get(method, ()))
    for name in given.keys() - set(known):
        raise unknown(f"option of method '{method}':", name, known)
    lift, seed, restarts = given.pop("lift", True), given.pop("seed", 0), given.pop("restarts", None)
    rule, window = given.pop("rule", None), given.pop("window", None)
    changes: dict[str, Any] = {name: positive(name, value) for name, value in given.items()}
    if rule is not None and window is not None:
        raise ModelError("Give window= or rule=, not both: window=W stands for rule=MaxWindow(W).")
    if rule is not None or window is not None:
        changes["rule"] = rule if window is None else MaxWindow(count("window", window))
        require_rule(changes["rule"])
    if max_evaluations is None and method in THESIS_METHODS:
        max_evaluations = 100_000
    return Options(
        method,
        replace(_DEFAULTS[method], **changes),
        positive("tol", tol),
        np.inf if max_iter is None else count("max_iter", max_iter),
        np.inf if max_evaluations is None else count("max_evaluations", max_evaluations, 1),
        np.inf if time_limit is None else positive("time_limit", time_limit),
        bool(verbose),
        callback,
        bool(variational) and method not in BEST_RESPONSE_METHODS,
        bool(lift) and method not in THESIS_METHODS,
        count("seed", seed),
        None if restarts is None else count("restarts", restarts),
    )
