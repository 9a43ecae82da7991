"""Refining the solution of a linear system whose factors are those of a nearby matrix."""

from collections.abc import Callable

import numpy as np

from gnep_toolkit._support.types import Array

_MOST_ROUNDS = 10
_ROUNDING = 1e-16  # a defect of this share of the step cannot be refined away
_NULL = 1e-4  # a correction whose image is this share of the defect lies along a null direction
_LEAST_GAIN = 0.9  # two rounds in a row that leave more than this share of the defect end the refinement


def refined(
    step: Array,
    defect: Array,
    inverse: Callable[[Array], Array],
    times: Callable[[Array], Array],
    enough: Array | float,
) -> Array:
    """Improve `step` until no entry of its defect exceeds `enough`, by generalised conjugate residuals.

    Plain refinement crawls along each direction in which the matrix is smaller than its shift. This method
    (Eisenstat, Elman and Schultz, 1983) spends about one round on each.
    """
    enough = np.maximum(enough, _ROUNDING * np.abs(step).max())
    earlier: list[tuple[Array, Array]] = []  # corrections, and their orthonormal images
    idle = 0
    while len(earlier) < _MOST_ROUNDS and idle < 2 and (np.abs(defect) > enough).any():
        correction = inverse(defect)
        image = times(correction)
        for earlier_correction, earlier_image in earlier:
            overlap = earlier_image @ image
            correction = correction - overlap * earlier_correction
            image = image - overlap * earlier_image
        length, before = np.sqrt(image @ image), np.sqrt(defect @ defect)
        if not _NULL * before < length < np.inf:
            break
        correction, image = correction / length, image / length
        share = image @ defect
        step, defect = step + share * correction, defect - share * image
        earlier.append((correction, image))
        idle = idle + 1 if np.sqrt(defect @ defect) > _LEAST_GAIN * before else 0
    return step
