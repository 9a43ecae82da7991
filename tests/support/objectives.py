"""A seeded least-squares problem for the descent methods."""

import numpy as np

from gnep_toolkit import descent

METHODS = [descent.gradient, descent.conjugate_gradient, descent.projected_gradient]


random = np.random.default_rng(0)


A, b = random.normal(size=(30, 6)), 3 * random.normal(size=30)


def squares(x):
    return np.sum((A @ x - b) ** 2) / 2, A.T @ (A @ x - b)
