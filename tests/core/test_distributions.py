import numpy as np
import pytest
from scipy.integrate import quad

from queuewise.core.distributions import Distribution
from queuewise.core.errors import InputError

CASES = [
    {},
    {"scv": 0.07},
    {"scv": 0.25},
    {"scv": 0.4},
    {"scv": 0.5},
    {"scv": 4},
    {"distribution": "hyperexponential", "scv": 3},
    {"distribution": "gamma", "scv": 2},
    {"distribution": "Lognormal", "scv": 1},
]


@pytest.mark.parametrize("fields", CASES)
def test_survival_function_has_the_stated_moments(fields):
    times = Distribution(mean=2, **fields)
    assert quad(times.survival, 0, np.inf)[0] == pytest.approx(2)
    second_moment = quad(lambda t: 2 * t * times.survival(t), 0, np.inf)[0]
    assert second_moment / 4 - 1 == pytest.approx(fields.get("scv", 1))


@pytest.mark.parametrize("fields", [*CASES, {"scv": 0}, {"samples": [1, 2, 7]}])
def test_draws_follow_the_survival_function(fields):
    times = Distribution(rate=0.5, **fields)
    draws = times.sample(np.random.default_rng(1), 100_000)
    for t in (0.3, 1, 2.5, 6):
        assert np.mean(draws > t) == pytest.approx(times.survival(t), abs=0.006)


def test_a_family_refuses_an_scv_that_it_cannot_have():
    with pytest.raises(InputError, match="scv: hyperexponential needs an scv of at least 1"):
        Distribution(distribution="hyperexponential", scv=0.5)


@pytest.mark.parametrize("fields", [*CASES, {"scv": 0}, {"samples": [1, 2, 7]}])
def test_a_sampler_rescales_the_same_draws(fields):
    times = Distribution(mean=2, **fields)
    rescaled = times.sampler(mean=6)(np.random.default_rng(1), 50)
    assert rescaled == pytest.approx(3 * times.sample(np.random.default_rng(1), 50))
