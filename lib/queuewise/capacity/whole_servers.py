r"""Capacity in whole servers: the discrete variant of section 2.3.

With :math:`m` servers and a load of :math:`a` busy servers, :math:`\tau/x` gives way to
:math:`a + k\,L_q(a, m)`, where :math:`L_q` is Erlang's mean number waiting and :math:`k` is
fitted to what is observed. The fitted objective is separable, so the allocations that no other
beats on both spend and queue length can be built up one station at a time. Stations with
continuous capacity share what is left by Lemma 1. A local search on a common sample follows.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from queuewise.capacity.fixed_point import Oracle
from queuewise.capacity.goal import Goal, Search, least_capacity
from queuewise.capacity.network import Network
from queuewise.capacity.output_analysis import Run
from queuewise.capacity.product_form import ample_servers, erlang_waiting, square_root_allocation
from queuewise.capacity.simulation import Simulator
from queuewise.core.arrays import Floats

#: A frontier with more points than this is thinned evenly by spend.
_FRONTIER_POINTS = 3_000
#: Waiting below this is too rare to measure, and leaves k near 1.
_NEGLIGIBLE_WAITING = 1e-3
_STATIONS_TRIED = 6
#: A neighbour is simulated if it would be better with this part off its predicted objective.
_BENEFIT_OF_DOUBT = 0.1
_MAX_ROUNDS = 20


@dataclass(frozen=True)
class FittedQueues:
    """A separable stand-in for the network. ``factors`` holds k, or τ at a continuous station."""

    network: Network
    factors: Floats

    @classmethod
    def product_form(cls, network: Network) -> Self:
        """Return the stand-in that is exact for a Jackson network."""
        return cls(network, np.where(network.whole, 1, network.rates))

    @classmethod
    def observed(cls, network: Network, capacity: Floats, queues: Floats) -> Self:
        """Return the stand-in that agrees with one observation."""
        busy = network.in_service(capacity)
        erlang = erlang_waiting(busy, network.servers(capacity))
        k = (np.maximum(queues - busy, 0) + _NEGLIGIBLE_WAITING) / (erlang + _NEGLIGIBLE_WAITING)
        return cls(network, np.where(network.whole, k, (capacity - network.rates) * queues))

    def objective(self, capacity: Floats) -> float:
        """Return the weighted queue length that the fit predicts."""
        network = self.network
        busy = network.in_service(capacity)
        discrete = busy + self.factors * erlang_waiting(busy, network.servers(capacity))
        queues = np.where(network.whole, discrete, self.factors / (capacity - network.rates))
        return float(network.weights @ queues)

    def options(self, station: int) -> tuple[Floats, Floats]:
        """Return a station's useful numbers of servers, and the weighted queue length of each."""
        network, rate = self.network, self.network.server_rates[station]
        load = network.rates[station] / rate
        fewest = round(least_capacity(network)[station] / rate)
        servers = np.arange(fewest, float(ample_servers(load)))
        waiting = self.factors[station] * erlang_waiting(load, servers)
        useful = 1 + np.count_nonzero(waiting[:-1] > 1e-10 * load)
        return servers[:useful], network.weights[station] * (load + waiting[:useful])

    def server_worth(self, capacity: Floats, change: int) -> Floats:
        """Return the objective's fall per unit of money, for one server more (1) or less (-1)."""
        network = self.network
        servers, load = network.servers(capacity), network.in_service(capacity)
        possible = network.whole & (capacity + change * network.server_rates > network.rates)
        fall = erlang_waiting(load, servers) - erlang_waiting(load, servers + change * possible)
        prices = np.where(possible, change * network.costs * network.server_rates, np.nan)
        return network.weights * self.factors * fall / prices

    def best(self, goal: Goal, fixed: Mapping[int, int] | None = None) -> Floats | None:
        """Return the best allocation with some numbers of servers ``fixed``, if there is one."""
        network, free = self.network, ~self.network.whole
        stations = [i for i in np.argsort(network.ranks) if network.whole[i]]
        ceiling = goal.budget * (1 + 1e-13)
        spend, value = np.array([network.costs[free] @ network.rates[free]]), np.zeros(1)
        steps = []
        for i in stations:
            servers, queues = self.options(i)
            if fixed and i in fixed:
                servers, queues = servers[servers == fixed[i]], queues[servers == fixed[i]]
            price = network.costs[i] * network.server_rates[i]
            spend, value = np.add.outer(spend, price * servers), np.add.outer(value, queues)
            kept = _frontier(spend.ravel(), value.ravel(), ceiling, goal.target)
            if not kept.size:
                return None
            spend, value = spend.ravel()[kept], value.ravel()[kept]
            steps.append((kept // servers.size, servers[kept % servers.size]))
        continuous = np.sqrt(network.weights * self.factors * network.costs)[free].sum() ** 2
        left = goal.budget - spend if goal.has_budget else goal.target - value
        merit = value if goal.has_budget else spend
        if free.any():
            merit = merit + np.divide(
                continuous, left, out=np.full(left.size, np.inf), where=left > 0
            )
        point = int(np.argmin(merit))
        if merit[point] == np.inf:
            return None
        rest = goal if goal.has_budget or not free.any() else Goal(target=left[point])
        capacity = np.zeros(network.size)
        for i, (parents, servers) in zip(stations[::-1], steps[::-1], strict=True):
            capacity[i], point = servers[point] * network.server_rates[i], parents[point]
        return square_root_allocation(network, self.factors, rest, capacity)

    def optimum(self, goal: Goal) -> Floats:
        """Return the best allocation for a goal that is known to be feasible."""
        capacity = self.best(goal)
        assert capacity is not None
        return capacity


def _frontier(spend: Floats, value: Floats, budget: float, target: float) -> NDArray[np.intp]:
    """Return the indices of the feasible points that no cheaper point matches, cheapest first."""
    order = np.flatnonzero((spend <= budget) & (value <= target))
    if not order.size:
        return order
    level = (spend[order] / spend.max()).round(12)
    order = order[np.lexsort((value[order], level))]
    best_so_far = np.minimum.accumulate(value[order])
    order = order[np.diff(best_so_far, prepend=np.inf) < 0]
    if order.size > _FRONTIER_POINTS:
        levels = np.linspace(spend[order[0]], spend[order[-1]], _FRONTIER_POINTS)
        order = order[np.unique(spend[order].searchsorted(levels, "right").clip(1) - 1)]
    return order


def _rank(network: Network, goal: Goal, capacity: Floats, value: float) -> tuple[float, ...]:
    """Return a key by which the better of two allocations sorts first."""
    if goal.has_budget:
        return (value,)
    return max(value / goal.target, 1), float(f"{network.spend(capacity):.11g}"), value


def discrete_fixed_point(network: Network, goal: Goal, oracle: Oracle) -> Search:
    """Observe, refit and reallocate until the servers repeat. Return the best that was seen."""
    capacity = FittedQueues.product_form(network).optimum(goal)
    seen: dict[bytes, tuple[tuple[float, ...], Floats]] = {}
    for iteration in range(1, _MAX_ROUNDS + 1):
        queues = oracle(capacity)
        rank = _rank(network, goal, capacity, float(network.weights @ queues))
        seen[network.servers(capacity).tobytes()] = rank, capacity
        following = FittedQueues.observed(network, capacity, queues).optimum(goal)
        if np.allclose(following - network.rates, capacity - network.rates, rtol=0.01, atol=0):
            return Search(following, iteration, True)
        servers = network.servers(following)
        if servers.tobytes() in seen and np.any(servers != network.servers(capacity)):
            return Search(min(seen.values(), key=lambda entry: entry[0])[1], iteration, True)
        capacity = following
    return Search(capacity, _MAX_ROUNDS, False)


def _neighbours(fitted: FittedQueues, goal: Goal, capacity: Floats) -> Iterator[Floats | None]:
    """Yield the fit's best allocations with one server more or less at a marginal station."""
    servers = fitted.network.servers(capacity)
    for stretch in (1,) if goal.has_budget else (0.9, 0.97, 1, 1.03, 1.1):
        yield fitted.best(Goal(goal.budget, goal.target * stretch))
    for change in (1, -1):
        worth = fitted.server_worth(capacity, change)
        for i in np.argsort(-change * worth)[:_STATIONS_TRIED]:
            if np.isfinite(worth[i]):
                yield fitted.best(goal, {i: servers[i] + change})


def local_search(simulator: Simulator, goal: Goal, start: Floats, precision: float) -> Search:
    """Move servers while that helps on one sample. A target must hold with 97.5% confidence."""
    network, sample = simulator.network, simulator.fresh_sample()
    first = simulator.run(start, sample, precision=precision)
    tried = {network.servers(start).tobytes(): (start, first)}

    def rank(entry: tuple[Floats, Run]) -> tuple[float, ...]:
        mean, width = entry[1].objective
        return _rank(network, goal, entry[0], mean if goal.has_budget else mean + width)

    capacity, run = start, first
    for number in range(1, _MAX_ROUNDS + 1):
        fitted = FittedQueues.observed(network, capacity, run.queue_lengths)
        for other in _neighbours(fitted, goal, capacity):
            if other is None or (key := network.servers(other).tobytes()) in tried:
                continue
            hope = fitted.objective(other) * (1 - _BENEFIT_OF_DOUBT)
            if _rank(network, goal, other, hope) < rank((capacity, run)):
                tried[key] = other, simulator.run(other, sample, plan=first.plan)
        previous, (capacity, run) = capacity, min(tried.values(), key=rank)
        if capacity is previous:
            return Search(capacity, number, run.converged and run.objective.mean <= goal.target)
    return Search(capacity, _MAX_ROUNDS, False)
