import numpy as np
import pytest
from scipy.optimize import minimize

from queuewise.capacity import reallocate, solve
from queuewise.capacity.experiments_inputs import series_model
from queuewise.capacity.fixed_point import fixed_point
from queuewise.capacity.goal import Goal
from queuewise.capacity.network import Network
from queuewise.capacity.product_form import square_root_allocation
from queuewise.core.errors import InputError

SERIES = Network.of(series_model())
START = np.array([1.6, 1.3, 1.1])


def test_lemma_1_is_the_numerical_minimum_and_its_dual_agrees(shop):
    network, tau = Network.of(shop), np.array([3, 0.5, 2])
    spare = shop.budget - network.load_cost
    best = minimize(
        lambda slack: network.weights @ (tau / slack),
        np.full(3, 0.5),
        method="SLSQP",
        bounds=[(0.01, None)] * 3,
        constraints={"type": "eq", "fun": lambda slack: network.costs @ slack - spare},
        tol=1e-12,
    )
    for goal in (Goal(budget=shop.budget), Goal(target=best.fun)):
        capacity = square_root_allocation(network, tau, goal)
        assert capacity - network.rates == pytest.approx(best.x, rel=1e-5)


def test_in_product_form_4_takes_one_step_and_6_cycles():
    def path(update):
        iterates = []
        found = fixed_point(
            SERIES, Goal(4), lambda b: 1 / (b - 1), START, update=update, observe=iterates.append
        )
        return found.converged, iterates

    converged, iterates = path("damped")
    assert converged
    assert iterates[0] == pytest.approx([4 / 3] * 3)
    converged, iterates = path("undamped")
    assert not converged
    assert iterates[1] == pytest.approx(START)


def test_the_safeguard_converges_where_4_overshoots_for_ever():
    def steep(capacity):
        x = capacity - 1
        return np.array([1, 32 * (x[0] / x[1]) ** 4, (x[1] / x[2]) ** 5]) / x[0]

    settings = {"tolerance": 1e-6, "max_iterations": 150}
    plain = fixed_point(SERIES, Goal(4), steep, START, tolerance=1e-6, max_iterations=5)
    guarded = fixed_point(SERIES, Goal(4), steep, START, update="safeguarded", **settings)
    ratios = np.array([1, 2, 2 ** (5 / 6)])  # where each slack is in proportion to its queue
    assert guarded.converged
    assert guarded.capacity - 1 == pytest.approx(ratios / ratios.sum(), rel=1e-5)
    assert np.abs(plain.capacity - guarded.capacity).max() > 0.2


def test_a_users_oracle_replaces_the_simulator():
    def oracle(capacity):
        return {name: int(name) ** 2 / (value - 1) for name, value in capacity.items()}

    result = solve(series_model(), "fixed-point", oracle=oracle)
    assert result.capacity == pytest.approx({"1": 7 / 6, "2": 8 / 6, "3": 9 / 6})
    assert (result.objective, result.ci95, result.completions) == (pytest.approx(36), None, 0)
    with pytest.raises(InputError, match=r"oracle\.2: needs a positive queue length"):
        solve(series_model(), "fixed-point", oracle=lambda capacity: {"1": 1, "2": np.nan})


def test_one_measurement_gives_the_next_capacities():
    model = series_model()
    stations = {name: station.replace(capacity=1.2) for name, station in model.stations.items()}
    following = reallocate(model.replace(stations=stations, budget=None), {"1": 1, "2": 4, "3": 9})
    assert following == pytest.approx({"1": 1.1, "2": 1.2, "3": 1.3})
