"""Small Poisson and logistic regressions, with covariates in their natural units."""

import numpy as np
from scipy.special import expit


def poisson(X, y):
    return (
        (lambda b: np.sum(np.exp(X @ b) - y * (X @ b))),
        (lambda b: X.T @ (np.exp(X @ b) - y)),
        np.zeros(X.shape[1]),
    )


def logistic(X, y):
    return (
        (lambda b: np.sum(np.logaddexp(0, X @ b) - y * (X @ b))),
        (lambda b: X.T @ (expit(X @ b) - y)),
        np.zeros(X.shape[1]),
    )


def regression(seed):
    """Return the function, its gradient and the start."""
    random = np.random.default_rng(seed)
    rows, columns = random.integers(20, 200), random.integers(1, 6)
    standard = random.normal(size=(rows, columns))
    covariates = (standard + random.uniform(0, 4, columns)) * 10 ** random.uniform(-1, 2, columns)
    X, signal = np.column_stack([np.ones(rows), covariates]), standard @ random.normal(0, 0.4, columns)
    if seed % 2:
        return logistic(X, random.random(rows) < expit(signal))
    return poisson(X, random.poisson(np.exp(signal + random.uniform(0, 4))))
