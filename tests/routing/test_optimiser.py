"""`auto` and the paper's programs, against searches and solvers that share no code with them."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from queuewise.core.distributions import Distribution
from queuewise.core.statistics import mean_interval
from queuewise.routing.bounds import best_class_bound, upper_bound
from queuewise.routing.experiments import compare_on_random
from queuewise.routing.heuristic import best_class_only, heuristic, proportional
from queuewise.routing.instances import random_network
from queuewise.routing.mva import mva
from queuewise.routing.network import Network
from queuewise.routing.optimiser import optimise
from queuewise.routing.programs import PROGRAMS, run_program
from queuewise.routing.scoring import score
from queuewise.routing.simulation import simulate


def many_starts(network, starts=10):
    """SLSQP on the probabilities, with finite differences of the unreduced recursion."""
    shape, rng = network.rates.shape, np.random.default_rng(1)

    def throughput(x):
        demands = np.maximum(x.reshape(shape), 1e-12) / network.rates
        moves = np.ones(shape[1], bool)
        return mva(demands, network.populations, network.think_times, moves).throughput

    scale = best_class_bound(network)
    rules = [{"type": "eq", "fun": lambda x: x.reshape(shape).sum(axis=0) - 1}]
    if network.floors.any():
        rules.append({"type": "ineq", "fun": lambda x: throughput(x) / network.floors - 1})
    answers = [
        minimize(
            lambda x: -network.revenues @ throughput(x) / scale,
            rng.dirichlet(np.full(shape[0], 0.5), shape[1]).T.ravel(),
            bounds=[(0, 1)] * network.rates.size,
            constraints=rules,
        )
        for _ in range(starts)
    ]
    return max(-scale * answer.fun for answer in answers if answer.success)


@pytest.mark.parametrize("index", range(9))
def test_auto_is_within_a_thousandth_of_a_many_start_search(index):
    network = random_network(2 + index % 2, 3, 2 + index // 2, 7, index)
    if index % 3 == 1:
        network = replace(network, think_times=np.array([0.1, 0.0, 0.03]))
    if index % 3 == 2:
        network = replace(network, floors=0.8 * score(network, proportional(network)).throughput)
    best = optimise(network)
    assert best.evaluator == "exact"
    assert (best.throughput >= network.floors * (1 - 1e-6)).all()
    assert 0.999 * many_starts(network) <= best.revenue <= upper_bound(network) * (1 + 1e-9)


def test_selective_admission_finds_the_best_subset():
    network = random_network(3, 3, 3, 7, 1)
    subsets = [s for size in (1, 2, 3) for s in itertools.combinations(range(3), size)]
    best = max(many_starts(network.part(np.arange(3), np.array(s)), 5) for s in subsets)
    assert optimise(network, selective=True).revenue >= 0.999 * best


def test_auto_uses_a_pair_that_bard_schweitzer_undervalues():
    rates = np.ones((3, 26))
    rates[:, :2] = [[25, 24], [91, 77], [109, 82]]
    network = Network.plain(rates, np.full(26, 4), np.ones(26))
    best = optimise(network)
    assert best.evaluator == "exact"
    assert best.routing[1, 0] > 0.01
    vertex = np.round(best.routing)
    assert score(network, vertex, "bs").revenue > score(network, best.routing, "bs").revenue
    assert best.revenue > 1.003 * score(network, vertex).revenue


def test_auto_beats_every_method_of_the_paper():
    records = compare_on_random(4, 4, 5, 0, 0, ["auto", "heur-m2", *PROGRAMS], 60.0)
    assert all(r["exact"] and r["converged"] and not r["shut out"] for r in records)
    assert records[0]["revenue"] >= max(r["revenue"] for r in records) * (1 - 1e-8)


def test_a_larger_network_is_still_scored_exactly():
    network = random_network(16, 16, 10, 0)
    best = optimise(network)
    assert best.evaluator == "exact"
    assert best.revenue > score(network, heuristic(network).routing).revenue
    runs = simulate(network, best.routing, Distribution(), 2_000_000, seed=0)
    simulated = mean_interval(runs @ network.revenues)
    assert abs(simulated.mean - best.revenue) < 2 * simulated.ci95 < 0.01 * best.revenue


NETWORK = random_network(3, 4, 10, 0, 2)


def value(run):
    return run.flows.sum(axis=0) @ NETWORK.revenues


def test_the_two_readings_of_ut():
    run = run_program(NETWORK, "ut")
    assert value(run) == pytest.approx(best_class_bound(NETWORK), rel=1e-6)
    assert run.routing().sum(axis=0) == pytest.approx(1)
    assert run.routing(selective=True) == pytest.approx(best_class_only(NETWORK), abs=1e-4)
    assert not best_class_only(NETWORK).any(axis=0).all()


@pytest.mark.parametrize(("program", "evaluator"), [("asy", "asymptotic"), ("bs", "bs")])
def test_a_program_predicts_what_its_evaluator_gives(program, evaluator):
    run = run_program(NETWORK, program)
    assert value(run) == pytest.approx(score(NETWORK, run.routing(), evaluator).revenue, rel=1e-4)


def test_mcc_matches_the_linear_program():
    jobs, same, none = NETWORK.populations.sum(), np.eye(12), np.zeros((12, 12))
    spread, by_class = np.repeat(np.eye(3), 4, axis=0), np.tile(np.eye(4), 3)
    envelope = [
        [-jobs * same, 0 * spread, same],
        [none, -spread, same],
        [jobs * same, spread, -same],
    ]
    answer = linprog(
        np.append(-NETWORK.earnings.ravel(), np.zeros(15)),
        A_ub=np.block(envelope),
        b_ub=np.repeat([0, 0, jobs], 12),
        A_eq=np.block([[spread.T, np.zeros((3, 15))], [np.zeros((4, 15)), by_class]]),
        b_eq=np.append(np.ones(3), NETWORK.populations),
    )
    assert value(run_program(NETWORK, "mcc")) == pytest.approx(-answer.fun, rel=1e-6)


def test_fpm_holds_the_populations_in_open_queues():
    for at_most in (False, True):
        use = run_program(NETWORK, "fpm", selective=at_most).utilisation
        held = (use / (1 - use.sum(axis=1, keepdims=True))).sum(axis=0) / NETWORK.populations
        assert held.max() == pytest.approx(1, rel=1e-4)
        assert (held.min() < 0.5) == at_most


@pytest.mark.parametrize(("servers", "classes", "index"), [(8, 2, 1), (8, 2, 10), (2, 4, 5)])
def test_fpm_stays_below_saturation(servers, classes, index):
    run = run_program(random_network(servers, classes, 50, 0, index), "fpm")
    assert run.converged
    assert run.utilisation.sum(axis=1).max() < 1
