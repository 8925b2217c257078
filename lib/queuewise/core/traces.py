"""What the measured samples in a model look like, and whether they seem independent."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from queuewise.core.distributions import Distribution
from queuewise.core.spec import Spec

STRONG_CORRELATION = 0.2
LAGS = 10


def describe_traces(model: Spec) -> tuple[list[str], list[str]]:
    """Return a note on each set of samples, and a warning for each that is autocorrelated."""
    notes, warnings = [], []
    for place, times in _sampled(model, ()):
        samples = np.array(times.samples)
        rescaled = times.rate is not None or times.mean is not None
        notes.append(
            f"{place}: {samples.size:,} samples with mean {samples.mean():.5g} and scv "
            f"{times.variability:.3g}" + rescaled * f", rescaled to mean {times.expectation:.5g}"
        )
        lag, correlation = strongest_autocorrelation(samples)
        # Independent samples give about 1/√n at each lag, so short traces need more evidence.
        if abs(correlation) > max(STRONG_CORRELATION, 3.5 / np.sqrt(samples.size)):
            warnings.append(
                f"{place}: the samples are autocorrelated ({correlation:.2f} at lag {lag}). "
                "The model assumes independent times, so real queues may differ widely from it."
            )
    return notes, warnings


def strongest_autocorrelation(samples: ArrayLike) -> tuple[int, float]:
    """Return the lag and size of the largest correlation of ranks, which outliers cannot hide."""
    ranks = rankdata(samples)
    ranks = ranks - ranks.mean()
    if not ranks.any():
        return 1, 0.0
    lags = range(1, min(LAGS, ranks.size - 1) + 1)
    by_lag = {lag: float(ranks[lag:] @ ranks[:-lag] / (ranks @ ranks)) for lag in lags}
    return max(by_lag.items(), key=lambda entry: abs(entry[1]))


def _sampled(node: Any, place: tuple[str, ...]) -> Iterator[tuple[str, Distribution]]:
    if isinstance(node, Distribution):
        if node.samples is not None:
            yield ".".join(place), node
        return
    for name, part in dict(node).items():
        if isinstance(part, Spec | dict):
            yield from _sampled(part, (*place, str(name)))
