import numpy as np
from scipy.signal import lfilter

from queuewise import Distribution
from queuewise.core.spec import Spec
from queuewise.core.traces import describe_traces


class System(Spec):
    parts: dict[str, Distribution]


def describe(samples):
    return describe_traces(System(parts={"db": {"samples": list(samples)}, "other": {}}))


def test_the_note_gives_the_mean_and_the_variability():
    assert describe([1, 3])[0] == ["parts.db: 2 samples with mean 2 and scv 0.25"]


def test_only_a_correlated_trace_draws_a_warning():
    noise = np.random.default_rng(0).normal(size=2000)
    assert describe(np.exp(noise))[1] == []
    assert describe(np.exp(noise[:15]))[1] == []
    assert describe(np.ones(50))[1] == []
    (warning,) = describe(np.exp(lfilter([1], [1, -0.8], noise)))[1]
    assert "parts.db: the samples are autocorrelated" in warning
