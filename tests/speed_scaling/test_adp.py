import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from queuewise.speed_scaling import solve
from queuewise.speed_scaling.adp import learn_values, project
from queuewise.speed_scaling.exact import policy_iteration
from queuewise.speed_scaling.experiments import box_of
from queuewise.speed_scaling.experiments_structure import projection_error


@given(st.sampled_from([(6,), (4, 4), (3, 2, 3)]), st.integers(0, 10**6))
def test_projection_solves_the_quadratic_program(shape, seed):
    random = np.random.default_rng(seed)
    values = random.integers(0, 2, shape).astype(float)  # whole numbers, so that there are ties
    for axis in range(len(shape)):
        values = values.cumsum(axis)
    values = values.ravel()
    changed = int(random.integers(values.size))
    values[changed] += random.normal(0, 5)
    unit = np.eye(values.size).reshape(*shape, -1)
    rises = np.vstack([np.diff(unit, axis=a).reshape(-1, values.size) for a in range(len(shape))])
    expected = optimize.minimize(
        lambda v: (((v - values) ** 2).sum() / 2, v - values),
        np.zeros(values.size),
        jac=True,
        constraints=optimize.LinearConstraint(rises, 0),
        method="SLSQP",
        tol=1e-12,
    ).x
    states = np.ascontiguousarray(np.indices(shape).reshape(len(shape), -1).T)
    strides = np.array(np.empty(shape, np.int8).strides)
    project(values, changed, states, np.array(shape) - 1, strides)
    assert values == pytest.approx(expected, abs=1e-5)


def test_projection_agrees_with_the_dual_program():
    assert projection_error(20, seed=1) < 1e-9


def test_optimal_values_are_a_fixed_point(unequal):
    box = box_of(unequal, 30)
    optimal = policy_iteration(box).value.values
    assert learn_values(box, optimal, seed=0, walks=20) == pytest.approx(optimal, abs=1e-5)


def test_learning_improves_on_its_start_and_repeats_with_the_seed(unequal):
    learnt = solve(unequal, "adp", seed=3)
    assert solve(unequal).objective < learnt.objective < solve(unequal, "one-step").objective
    assert solve(unequal, "adp", seed=3).policy == learnt.policy
    assert solve(unequal, "adp", seed=4).policy != learnt.policy
