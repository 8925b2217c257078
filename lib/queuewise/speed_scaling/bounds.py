"""Two lower bounds on the optimal cost that need only one-server problems.

Both hold for the untruncated system, and for every policy that keeps it stable.

**Pooling.** Merge all jobs into one queue that every processor serves, at no routing cost. Its
conjugate is Σ φ_j, and n jobs are held at the least Σ h_j(n_j) over the ways to split them.
For equal servers with linear holding costs this is Lim and Tang's bound; it is never weaker.

**Prices.** Drop the rule that each job goes to exactly one server. Instead charge θ_i for each job
that arrives at i, and pay θ_i - d_ij to any server j that takes it. A real policy nets to its own
cost, and the relaxed problem splits into one admission problem for each server, with optimum
g_j(θ). So Σ λ_i θ_i + Σ g_j(θ) is a lower bound for every θ. It is concave in θ.
"""

import itertools

import numpy as np
from scipy import optimize

from queuewise.core.progress import progress
from queuewise.speed_scaling.limits import MAX_QUEUE
from queuewise.speed_scaling.one_server import Demand, solve_levels
from queuewise.speed_scaling.static import StaticPlan
from queuewise.speed_scaling.system import System

_MAX_SPLIT_LEVELS = 2048
_SMOOTHINGS = (3e-2, 3e-3, 3e-4)


def pooled_bound(system: System) -> float:
    """The optimal cost of the merged queue."""
    demand, levels = Demand(float(system.arrivals.sum())), 64
    while True:
        holding = _pooled_holding(system, levels)
        queue = solve_levels(system.efforts, range(system.size), holding, demand)
        if queue.is_long_enough or len(holding) <= levels or levels * system.size >= MAX_QUEUE:
            return queue.cost
        levels *= 2


def price_bound(plan: StaticPlan) -> float:
    """The bound at the best prices found, starting from the static plan's marginal costs."""
    system = plan.system
    sources = np.flatnonzero(system.arrivals)
    rates, routing_cost = system.arrivals[sources], system.routing_cost[sources]
    holdings = [system.holding(j, 16 + queue.reach(1e-9)) for j, queue in enumerate(plan.queues)]
    marginal = (routing_cost + [queue.slope for queue in plan.queues]).min(axis=1)
    unit = float(rates @ marginal / rates.sum())
    trials = progress(itertools.count(), "lower bound, prices tried")

    def relaxed(prices: np.ndarray, smoothing: float) -> tuple[float, np.ndarray]:
        next(trials)
        value, taken = float(rates @ prices), np.zeros(len(rates))
        for server, holding in enumerate(holdings):
            rewards = prices - routing_cost[:, server]
            demand = Demand(0.0, rates, rewards, smoothing)
            queue = solve_levels(system.efforts, range(server, server + 1), holding, demand)
            value += queue.cost
            if smoothing:
                margins = rewards[:, None] - queue.joining
                taken += np.clip(0.5 + margins / (2 * smoothing), 0, 1) @ queue.law
        return value, rates * (1 - taken)

    def loss(scaled: np.ndarray, smoothing: float) -> tuple[float, np.ndarray]:
        value, gradient = relaxed(scaled * unit, smoothing * unit)
        return -value / (unit * rates.mean()), -gradient / rates.mean()

    # The bound has a kink wherever a server is indifferent, so the search runs on a smoothed one.
    scaled, best = marginal / unit, -np.inf
    for smoothing in _SMOOTHINGS:
        options = {"maxfun": 80, "ftol": 1e-9}
        scaled = optimize.minimize(
            loss, scaled, (smoothing,), "L-BFGS-B", jac=True, options=options
        ).x
        best = max(best, relaxed(scaled * unit, 0.0)[0])
    return best


def _pooled_holding(system: System, levels: int) -> np.ndarray:
    """The least cost of holding 0, 1, … jobs. It may stop short if some cost is not convex."""
    costs = np.array([system.holding(server, levels) for server in range(system.size)])
    steps = np.diff(costs)
    if (np.diff(steps) >= -1e-12 * costs[:, 2:]).all():
        return costs[:, 0].sum() + np.append(0, np.sort(steps, axis=None)[:levels].cumsum())
    costs = costs[:, : _MAX_SPLIT_LEVELS + 1]
    pooled = costs[0]
    for own in costs[1:]:
        pooled = np.array([(pooled[: n + 1] + own[n::-1]).min() for n in range(len(own))])
    return pooled
