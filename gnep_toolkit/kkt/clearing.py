"""Which side of an equality is the supply.

Either sign of the row gives the same equilibrium, but only supply less demand makes the system monotone.
"""

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.types import Array
from gnep_toolkit.kkt.condensing import condense
from gnep_toolkit.kkt.formulation import Instance
from gnep_toolkit.linalg.matrices import finite
from gnep_toolkit.model.declaration import Declaration


def reversed_rows(instance: Instance) -> Array:
    """List the clearing equalities that fall when their own price rises and the players respond."""
    declaration = instance.layout.declaration
    rows, prices = declaration.markets
    prices, rows = prices[declaration.equality[rows]], rows[declaration.equality[rows]]
    choices = np.flatnonzero(declaration.is_chooser[declaration.owner])
    try:
        jacobian = condense(
            instance, finite(instance.jacobian(instance.settled(np.ones(len(instance.lower)))))
        )
    except RuntimeError:  # a user's callback has a right to raise at a point of our own choice
        return rows[:0]
    effects = sp.csr_array(jacobian.block(prices, choices))
    responses = -sp.csr_array(jacobian.block(choices, prices)).T
    own = sp.csr_array(jacobian.block(prices, prices)).diagonal()
    return rows[own + effects.multiply(responses).sum(axis=1) < 0]


def has_supply_on_the_left(declaration: Declaration, rows: Array, reversed_ones: Array) -> Array:
    """Tell for each of these rows. An inequality is stored as demand <= supply."""
    return np.asarray(declaration.equality[rows] & ~np.isin(rows, reversed_ones))
