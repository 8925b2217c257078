"""Confidence intervals for simulated figures."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


class Estimate(NamedTuple):
    """A mean, and the half-width of its 95% confidence interval."""

    mean: float
    ci95: float


def mean_interval(observations: ArrayLike) -> Estimate:
    """Student's interval for independent observations: replications, or long batches."""
    values = np.asarray(observations, dtype=float)
    if values.size < 2:
        return Estimate(float(values.mean()), float("inf"))
    error = values.std(ddof=1) / np.sqrt(values.size)
    return Estimate(float(values.mean()), float(special.stdtrit(values.size - 1, 0.975) * error))


def ratio_interval(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """The interval for a ratio of two means from paired observations, by the delta method."""
    above, below = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    ratio = float(above.mean() / below.mean())
    return Estimate(ratio, mean_interval((above - ratio * below) / below.mean()).ci95)
