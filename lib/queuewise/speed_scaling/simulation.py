"""Simulation of any policy on the untruncated system.

We follow the chain of jumps and credit each state with its mean holding time, which removes one
source of noise. The interval comes from the means of long batches after a warm-up.

The one-step policy has a far better estimator. If V is the static plan's relative value, any stable
policy costs the static cost plus the long-run mean of (cost rate + Q V - static cost). The one-step
policy keeps the static speeds, so all that is left is the routing: at each arrival, d + ΔV for the
queue joined, less its mean over the static probabilities. That saving is small, and never negative.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from queuewise.core.errors import InputError
from queuewise.core.progress import progress
from queuewise.core.statistics import Estimate, ratio_interval
from queuewise.speed_scaling.evaluation import effort_costs
from queuewise.speed_scaling.limits import MAX_QUEUE
from queuewise.speed_scaling.policy import Policy, cheapest_queue, joining_cost
from queuewise.speed_scaling.static import StaticPlan

#: The half-width of the interval, relative to the cost, at which a run stops.
PRECISION = 2e-3
_BATCHES = 20
_MAX_WORK = 1.5e9  # events times (servers + 10)
_WORK_PER_CALL = 2e7
_TIME, _COST, _SAVING = range(3)


@dataclass(frozen=True)
class Run:
    """The cost, and each server's mean queue and speed.

    A run that meets the limit on its length still counts as converged if its batches are long
    beside the queues' memory and its half-width is within 1% of the cost.
    """

    cost: Estimate
    queue_length: np.ndarray
    mean_speed: np.ndarray
    events: int
    converged: bool


class _Rules(NamedTuple):
    """A policy with the costs of its actions. A policy without a table has a table of extent 0."""

    arrivals: np.ndarray
    routing_cost: np.ndarray
    assumed_routing_cost: np.ndarray
    speeds: np.ndarray
    efforts: np.ndarray
    joining: np.ndarray
    shares: np.ndarray
    is_static: bool
    extent: np.ndarray
    table_speeds: np.ndarray
    table_efforts: np.ndarray
    table_routes: np.ndarray


def simulate(plan: StaticPlan, policy: Policy, seed: int, precision: float = PRECISION) -> Run:
    """The time average of the policy's costs. The plan only sizes the run and gives its start."""
    return _run(plan, policy, seed, precision, by_saving=False)


def simulate_one_step(plan: StaticPlan, seed: int, precision: float = PRECISION / 10) -> Run:
    """The cost of the plan's one-step policy, from its saving on the plan."""
    return _run(plan, plan.one_step_policy(), seed, precision, by_saving=True)


def _run(plan: StaticPlan, policy: Policy, seed: int, precision: float, by_saving: bool) -> Run:
    system, random = plan.system, np.random.default_rng(seed)
    rules = _rules(plan, policy)
    queues = np.array([queue.reach(0.5) - 1 for queue in plan.queues])
    work = system.size + 10

    def batch(events: int) -> np.ndarray:
        sums = np.zeros(3 + 2 * system.size)
        while events:
            if queues.max() >= MAX_QUEUE // 4:
                name = system.names[queues.argmax()]
                raise InputError(f"it is unstable: the queue at {name} keeps growing", ("policy",))
            longest = 2 * queues.max() + 64
            holding = np.array([system.holding(j, longest) for j in range(system.size)])
            draws = random.random((min(events, int(_WORK_PER_CALL / work)), 2))
            events -= _advance(rules, holding, queues, draws, sums)
        return sums

    # A queue that ranges over n jobs forgets its past in about n² of its own events.
    memory = sum(queue.reach(0.01) ** 2 for queue in plan.queues)
    most = int(_MAX_WORK / work / (_BATCHES + 1))
    length = min(max(20_000, 20 * memory), most)
    sound = length >= 5 * memory
    batch(length)
    events = length
    sums = np.zeros((0, 3 + 2 * system.size))
    while True:
        count = _BATCHES - len(sums)
        sums = np.vstack([sums, *(batch(length) for _ in progress(range(count), "batches", count))])
        events += count * length
        rate, spread = ratio_interval(sums[:, _SAVING if by_saving else _COST], sums[:, _TIME])
        cost = Estimate(float(plan.cost - rate if by_saving else rate), spread)
        if cost.ci95 <= precision * cost.mean or 2 * length > most:
            break
        sums, length = sums[::2] + sums[1::2], 2 * length
    queue_length, mean_speed = sums[:, 3:].sum(axis=0).reshape(2, -1) / sums[:, _TIME].sum()
    converged = sound and cost.ci95 <= max(precision, 5 * PRECISION) * cost.mean
    return Run(cost, queue_length, mean_speed, events, converged)


def _rules(plan: StaticPlan, policy: Policy) -> _Rules:
    system, size = plan.system, plan.system.size
    extent, speeds = np.zeros(size, np.int64), np.zeros((0, size))
    routes = np.zeros((0, size), np.int64)
    if policy.table_speeds is not None and policy.table_routes is not None:
        extent = np.array(policy.table_speeds.shape[:-1])
        speeds = np.ascontiguousarray(policy.table_speeds.reshape(-1, size))
        routes = np.ascontiguousarray(policy.table_routes.reshape(-1, size))
    by_length = np.ascontiguousarray(policy.speeds.T)
    return _Rules(
        system.arrivals,
        system.routing_cost,
        policy.routing_cost,
        by_length,
        effort_costs(system, by_length),
        policy.joining,
        plan.shares if policy.shares is None else policy.shares,
        policy.shares is not None,
        extent,
        speeds,
        effort_costs(system, speeds),
        routes,
    )


@njit(cache=True)
def _pick(weights: np.ndarray, position: float) -> int:
    """The entry whose stretch holds the position; the last with weight, if rounding overruns."""
    chosen = 0
    for index in range(len(weights)):
        if weights[index] > 0:
            chosen = index
            position -= weights[index]
            if position < 0:
                break
    return chosen


@njit(cache=True)
def _advance(
    rules: _Rules, holding: np.ndarray, queues: np.ndarray, draws: np.ndarray, sums: np.ndarray
) -> int:
    """Run an event for each pair of draws, unless a queue outgrows ``holding``. Count them."""
    size, last = len(queues), len(rules.speeds) - 1
    arrival_rate = rules.arrivals.sum()
    speeds, offers = np.empty(size), np.empty(size)
    for j in range(size):
        offers[j] = joining_cost(rules.joining, j, queues[j])
    for event in range(len(draws)):
        cell = 0
        for j in range(size):
            if queues[j] >= rules.extent[j]:
                cell = -1
                break
            cell = cell * rules.extent[j] + queues[j]
        total_rate, cost_rate = arrival_rate, 0.0
        for j in range(size):
            if cell >= 0:
                speeds[j], effort = rules.table_speeds[cell, j], rules.table_efforts[cell, j]
            else:
                level = min(queues[j], last)
                speeds[j], effort = rules.speeds[level, j], rules.efforts[level, j]
            total_rate += speeds[j]
            cost_rate += effort + holding[j, queues[j]]
        stay = 1 / total_rate
        sums[_TIME] += stay
        sums[_COST] += stay * cost_rate
        for j in range(size):
            sums[3 + j] += stay * queues[j]
            sums[3 + size + j] += stay * speeds[j]

        position = draws[event, 0] * total_rate
        if position < arrival_rate:
            source = _pick(rules.arrivals, position)
            if cell >= 0:
                server = rules.table_routes[cell, source]
            elif rules.is_static:
                server = _pick(rules.shares[source], draws[event, 1])
            else:
                server = cheapest_queue(rules.assumed_routing_cost, offers, source)
            paid = rules.routing_cost[source, server]
            sums[_COST] += paid
            for j in range(size):
                if rules.shares[source, j] > 0:
                    saving = rules.routing_cost[source, j] + offers[j] - paid - offers[server]
                    sums[_SAVING] += rules.shares[source, j] * saving
            queues[server] += 1
        else:
            server = _pick(speeds, position - arrival_rate)
            queues[server] -= 1
        offers[server] = joining_cost(rules.joining, server, queues[server])
        if queues[server] == holding.shape[1]:
            return event + 1
    return len(draws)
