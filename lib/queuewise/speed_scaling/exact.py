"""Policy iteration and relative value iteration, on a box that grows until it does not matter.

A box is large enough when each queue is full with probability below `EDGE_PROBABILITY`. That is a
check and not a proof, so `certified_bound` adds one. For any function w on the endless lattice
that grows at most linearly, no stable policy costs less than the least value of B w. We solve the
box with the fluid prices p as tolls, and continue its relative values outside with slope p_j in
direction j. Beyond the first layer of outside states only h changes in B w, and h does not fall.
So the least value over the endless lattice is found by a finite computation.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from queuewise.core import average_cost
from queuewise.core.average_cost import Chain, ChainValue
from queuewise.core.progress import progress
from queuewise.speed_scaling.effort import Efforts, best_speed, conjugate
from queuewise.speed_scaling.lattice import Actions, Box, Grid, count_states
from queuewise.speed_scaling.limits import MAX_STATES
from queuewise.speed_scaling.static import StaticPlan

EDGE_PROBABILITY = 1e-7
#: A lower bound this close to the cost, relative to it, is not improved further.
TIGHT = 1e-5
_TOLERANCE = 1e-8
_WIDE = {1: 50, 2: 50, 3: 25, 4: 12, 7: 5}
_MAX_RETRY_STATES = 60_000
_MAX_STATE_UPDATES = 1e9
_MAX_SWEEPS = 1_000_000


@dataclass(frozen=True, eq=False)
class Solution:
    """Actions on a box, with their exact cost there and their relative values."""

    box: Box
    actions: Actions
    chain: Chain
    value: ChainValue
    iterations: int
    converged: bool

    @property
    def cost(self) -> float:
        return self.value.gain

    @property
    def values(self) -> np.ndarray:
        """The relative values, indexed by the queue lengths."""
        return self.value.values.reshape(self.box.shape)

    @cached_property
    def edge_probability(self) -> np.ndarray:
        """How often each queue is full."""
        return self.chain.stationary @ self.box.full

    @property
    def fits(self) -> bool:
        return bool(self.edge_probability.max() <= EDGE_PROBABILITY)


def score(box: Box, actions: Actions, iterations: int = 0, converged: bool = True) -> Solution:
    """Evaluate the actions exactly."""
    chain, cost_rate = box.chain(actions)
    value = chain.value(cost_rate, ChainValue(box.plan.cost, box.static_values, True))
    return Solution(box, actions, chain, value, iterations, converged and value.converged)


def policy_iteration(box: Box, start: np.ndarray | None = None) -> Solution:
    """The optimal actions on the box, from relative values ``start`` or the static plan's."""

    rounds = progress(itertools.count(), f"policy iteration on {len(box.full):,} states, rounds")

    def sharpened(values: np.ndarray) -> Actions:
        # Sweeps cost far less than a linear solve, and save several.
        for _ in range(max(box.shape) // 2 if len(box.shape) > 1 else 0):
            values = _sweep(box, values)[0]
        return box.greedy(values)[0]

    def improve(_: Actions, value: ChainValue) -> Actions | None:
        next(rounds)
        rates = box.greedy(value.values)[1]
        slack = _TOLERANCE * (abs(value.gain) + box.grid.holding)
        return sharpened(value.values) if (rates < value.gain - slack).any() else None

    first = sharpened(box.static_values if start is None else start)
    found = average_cost.policy_iteration(first, box.chain, improve)
    return Solution(box, found.policy, found.chain, found.value, len(found.gains), found.converged)


def value_iteration(box: Box) -> Solution:
    """Sweep until B v, whose extremes enclose the optimal cost, is nearly constant."""
    values, sweeps, converged = box.static_values, 0, False
    most = int(min(_MAX_SWEEPS, _MAX_STATE_UPDATES / len(values)))
    for _ in progress(range(most), "value iteration sweeps"):
        values, rates = _sweep(box, values)
        sweeps += 1
        slack = _TOLERANCE * (abs(rates[0]) + box.grid.holding)
        if converged := bool((np.abs(rates - rates[0]) <= slack).all()):
            break
    return score(box, box.greedy(values)[0], sweeps, converged)


def static_capacity(plan: StaticPlan, probability: float = 1e-4) -> np.ndarray:
    """Lengths that the static plan's queues exceed with this probability.

    Routing by state shortens the tails, so they often suffice. Small systems get more room, so
    that their table of actions is wide.
    """
    capacity = []
    for server, queue in enumerate(plan.queues):
        wide = plan.system.holding(server, _WIDE.get(plan.system.size, 6))[1:]
        # Holding costs far above the average cost would drown it in rounding errors.
        capacity.append(max(2, np.count_nonzero(wide <= 1e6 * plan.cost), queue.reach(probability)))
    return np.array(capacity)


def state_limit(plan: StaticPlan) -> int:
    """The most states in a box, such that its table of actions can be exported and read back."""
    return min(MAX_STATES, max(plan.spare_numbers, 0) // plan.system.size)


def on_growing_box(
    plan: StaticPlan, solver: Callable[[Box], Solution], budget: float = np.inf
) -> Solution:
    """Solve, and lengthen the queues that are full too often, until none is or room runs out.

    It gives up on a box above the ``budget`` of states, and trims one above the limit to fit.
    """
    capacity, limit = static_capacity(plan), state_limit(plan)
    while True:
        solution = solver(Box.around(plan, capacity))
        edge = np.clip(solution.edge_probability, 1e-300, 0.5)
        # The factor by which a geometric tail would have to be extended.
        growth = np.clip(np.log(EDGE_PROBABILITY / 4) / np.log(edge), 1, 2)
        extra = np.ceil(capacity * growth).astype(np.int64) - capacity
        if solution.fits or count_states(capacity + extra) > budget:
            return solution
        while extra.any() and count_states(capacity + extra) > limit:
            extra = extra * 9 // 10
        # A sliver more is not worth another solve.
        if count_states(capacity) > 0.9 * limit or not extra.any():
            return solution
        capacity = capacity + extra


def certified_bound(solution: Solution) -> float:
    """A lower bound on the optimal cost of the untruncated system: see the module's text."""
    box = solution.box
    bound = _bound_on(box, solution.value.values)
    # Its low tolls can make a full queue attractive, and a larger box cures that.
    for factor in (1.5, 2.5):
        capacity = (factor * box.grid.capacity).astype(np.int64)
        if bound >= solution.cost * (1 - TIGHT) or count_states(capacity) > _MAX_RETRY_STATES:
            break
        bound = max(bound, _bound_on(Box.around(box.plan, capacity)))
    return bound


def _bound_on(box: Box, start: np.ndarray | None = None) -> float:
    system = box.plan.system
    prices = np.array([queue.joining[-1] for queue in box.plan.queues])
    # An unused server has the price 0. Raise it until nobody gains by shedding jobs there.
    for source in np.flatnonzero(system.arrivals):
        routing_cost = system.routing_cost[source]
        paid = (prices + routing_cost)[box.plan.flows[source] > 0].min()
        prices = np.maximum(prices, paid - routing_cost)
    relaxed = box.with_tolls(prices)
    values = policy_iteration(relaxed, start).value.values
    next_job = [np.diff(system.holding(j, top + 1))[-1] for j, top in enumerate(box.grid.capacity)]
    corrections = _corrections(relaxed.grid, system.efforts, values, np.array(next_job))
    return float((relaxed.greedy(values)[1] + corrections).min())


def _sweep(box: Box, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One step of the uniformised chain, whose clock runs just faster than any state's."""
    actions, rates = box.greedy(values)
    clock = 1.05 * (box.grid.arrivals.sum() + (actions.speeds @ np.ones(len(box.shape))).max())
    return values + (rates - rates[0]) / clock, rates


@njit(cache=True)
def _corrections(
    grid: Grid, efforts: Efforts, values: np.ndarray, next_job: np.ndarray
) -> np.ndarray:
    """How much lower B w can be with idling allowed, or at the states just outside the box."""
    corrections = np.zeros(len(values))
    for state in range(len(values)):
        for j in range(len(next_job)):
            if grid.states[state, j]:
                worth = values[state] - values[state - grid.strides[j]]
                speed, effort = best_speed(efforts, j, worth)
                best = conjugate(efforts, j, worth)
                if grid.states[state, j] == grid.capacity[j]:
                    best = max(best, conjugate(efforts, j, grid.tolls[j]) - next_job[j])
                corrections[state] += speed * worth - effort - best
    return corrections
