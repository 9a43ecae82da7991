"""IPOPT, silent and within the time limit."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.types import Array, Expression
from gnep_toolkit.solvers.monitor import Monitor

SLACK = 1e-10  # by which rows are widened where IPOPT needs an interior
_AT_ROUNDING = "Search_Direction_Becomes_Too_Small"  # solved as far as the numbers allow
_IPOPT: dict[str, object] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a file ipopt.opt in the working folder would change the verdict
    # MUMPS crashes in its weighted matching if an entry has overflowed. The option that would catch those,
    # check_derivatives_for_naninf, itself crashes IPOPT 3.14.19 where an equality is undefined.
    "mumps_permuting_scaling": 0,
    "tol": 1e-11,
    "constr_viol_tol": 1e-11,
    "bound_relax_factor": 0.0,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "mu_init": 1e-3,
    "max_iter": 200,
    "diverging_iterates_tol": 1e10,  # typical sizes
    "nlp_scaling_method": "none",
}


class Limits(NamedTuple):
    """Lower and upper limits, of the unknowns or of the rows."""

    lower: Array
    upper: Array


class Call(NamedTuple):
    """The arguments of `run_minimiser`."""

    start: Array
    given: Array
    box: Limits
    rows: Limits

    def joined(self, other: "Call") -> "Call":
        """Append further unknowns, parameters and rows."""
        box, rows = (Limits(*map(np.append, ours, theirs)) for ours, theirs in zip(self[2:], other[2:]))
        return Call(np.append(self.start, other.start), np.append(self.given, other.given), box, rows)


class Minimum(NamedTuple):
    """Where IPOPT ended."""

    x: Array
    multipliers: Array
    failure: str  # its status, unless it converged


def minimiser(
    problem: dict[str, Expression], changes: Mapping[str, object], monitor: Monitor | None
) -> ca.Function:
    """Set up a silent IPOPT for a problem in typical sizes, with `changes` to the usual options."""
    ipopt = {**_IPOPT, **changes}
    if monitor is not None and monitor.deadline < np.inf:
        ipopt["max_wall_time"] = monitor.time_left()
    options = {"ipopt": ipopt, "print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    return ca.nlpsol("minimiser", "ipopt", problem, options | {"no_nlp_grad": True})


def run_minimiser(solver: ca.Function, x0: Array, p: Array, box: Limits, rows: Limits) -> Minimum:
    """Call IPOPT. The caller is `using_casadi`."""
    least, most = rows
    is_equation = least == most
    if np.count_nonzero(is_equation) >= np.count_nonzero(box.lower < box.upper):
        # IPOPT would ignore the cost or refuse to start, though the equations may be dependent.
        least, most = least - SLACK * is_equation, most + SLACK * is_equation
    result = solver(x0=x0, p=p, lbx=box.lower, ubx=box.upper, lbg=least, ubg=most)
    stats = solver.stats()
    if stats["return_status"] == "NonIpopt_Exception_Thrown":
        raise KeyboardInterrupt  # which is how CasADi reports Ctrl-C
    has_converged = stats["success"] or stats["return_status"] == _AT_ROUNDING
    failure = "" if has_converged else stats["return_status"]
    return Minimum(np.array(result["x"]).ravel(), np.array(result["lam_g"]).ravel(), failure)
