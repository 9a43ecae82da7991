"""Which free variable an equation belongs to, and with which sign.

A file does not say, and the solutions do not depend on it. But a balance whose price is free is usually half
of a skew-symmetric pair: it holds the flows in whose rows its price appears. Restoring that makes the model
monotone again, and its factors sparse.
"""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array, Matrix

_MOST_LINKS = 100  # equations times free variables that one pair links; more say nothing, and cost much


def match_equations(linear: Matrix, is_free: Array) -> tuple[Array, Array]:
    """Return an order of the rows, and their signs, from the linear terms of rows matched in order."""
    order, signs = np.arange(len(is_free)), np.ones(len(is_free))
    free, paired = np.flatnonzero(is_free), np.flatnonzero(~is_free)
    held, priced = sp.csc_array(linear[free][:, paired]).sign(), sp.csr_array(linear[paired][:, free]).sign()
    telling = np.flatnonzero(np.diff(held.indptr).astype(np.int64) * np.diff(priced.indptr) <= _MOST_LINKS)
    mirrors = sp.coo_array(held[:, telling] @ priced[telling])
    # The best-linked equation and variable go together first.
    partner, is_taken = np.full(len(free), -1), np.zeros(len(free), dtype=bool)
    ranking = np.argsort(-np.abs(mirrors.data), kind="stable")
    for equation, variable, links in zip(
        *(part[ranking].tolist() for part in (mirrors.row, mirrors.col, mirrors.data))
    ):
        if partner[variable] < 0 and not is_taken[equation] and links:
            partner[variable], is_taken[equation] = equation, True
            signs[free[variable]] = -np.sign(links)
    partner[partner < 0] = np.flatnonzero(~is_taken)
    order[free] = free[partner]
    return order, signs
