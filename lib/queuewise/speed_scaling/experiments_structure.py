"""The chapter's experiments on structure: Theorem 2, the projection, and properties (a) to (c)."""

from typing import Any

import numpy as np
from scipy import optimize
from scipy.sparse import csgraph

from queuewise.core.functions import Function
from queuewise.speed_scaling.adp import project
from queuewise.speed_scaling.exact import policy_iteration
from queuewise.speed_scaling.lattice import Box
from queuewise.speed_scaling.model import Server, SpeedScalingModel
from queuewise.speed_scaling.static import best_static_plan
from queuewise.speed_scaling.structure import has_relay, least_margins, router_flows
from queuewise.speed_scaling.system import build_system

#: Properties are tested on the states with at most this many jobs in each queue.
WINDOW = 6
#: A margin counts as negative below this fraction of the cost of the dearest first job.
NEGATIVE = -1e-6


def relay_trials(trials: int, seed: int, servers: int = 5) -> dict[str, float]:
    """Count relays in random routing steps, with and without the triangle inequality."""
    random = np.random.default_rng(seed)
    relays, error = {"metric": 0, "arbitrary": 0}, 0.0
    for _ in range(trials):
        arrivals, joining = random.uniform(0.5, 3, (2, servers))
        places = random.random((servers, 2))
        metric = np.linalg.norm(places[:, None] - places, axis=2)
        arbitrary = random.uniform(0.01, 1, metric.shape) * (1 - np.eye(servers))
        for name, links in (("metric", metric), ("arbitrary", arbitrary)):
            flows, cost = router_flows(arrivals, links, joining)
            relays[name] += has_relay(flows)
            by_paths = arrivals @ (csgraph.dijkstra(links) + joining).min(axis=1)
            error = max(error, abs(by_paths - cost))
    return {**relays, "error": error}


def projection_error(trials: int, seed: int, side: int = 5) -> float:
    """The largest gap between ADP's projection and a general solver of the quadratic program."""
    random, unit = np.random.default_rng(seed), np.eye(side)
    steps = np.diff(unit, axis=0)
    differences = np.vstack([np.kron(steps, unit), np.kron(unit, steps)])
    states = np.ascontiguousarray(np.indices((side, side)).reshape(2, -1).T)
    error = 0.0
    for _ in range(trials):
        values = random.random((side, side)).cumsum(axis=0).cumsum(axis=1).ravel()
        changed = int(random.integers(len(values)))
        values[changed] += random.normal(0, side)
        # The dual is least squares with non-negative multipliers.
        expected = values + differences.T @ optimize.nnls(differences.T, -values)[0]
        project(values, changed, states, np.full(2, side - 1), np.array([side, 1]))
        error = max(error, float(np.abs(values - expected).max()))
    return error


def random_model(servers: int, random: np.random.Generator) -> SpeedScalingModel:
    """Unequal servers with convex holding costs; the chapter lists the ranges."""

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    specs = {}
    for number in range(1, servers + 1):
        rate, cheap = between(0.2, 5), between(0.1, 5)
        top = 1.5 * rate + between(0.5, 20)
        efforts = (
            Function(scale=between(0.1, 5), power=2),
            Function(scale=between(0.1, 20)),
            Function(points={top / 2: cheap, top: cheap * between(3, 30)}),
        )
        specs[str(number)] = Server(
            arrival_rate=rate,
            effort_cost=efforts[random.integers(3)],
            holding_cost=Function(scale=between(0.3, 10), power=float(random.integers(1, 3))),
            max_speed=top,
        )
    links = {i: {j: between(0.1, 20) for j in specs if j != i} for i in specs}
    return SpeedScalingModel(servers=specs, routing_cost=links)


def property_trials(servers: int, trials: int, seed: int) -> list[dict[str, Any]]:
    """For random systems, each property's least margin relative to the cost of a first job.

    Truncation can fake a violation. So the box is doubled while a margin is negative and still
    moving, and ``settled`` says whether it came to rest.
    """
    random, rows = np.random.default_rng(seed), []
    for _ in range(trials):
        plan = best_static_plan(build_system(random_model(servers, random)))
        unit = max(queue.joining[0] for queue in plan.queues)
        previous: dict[str, float] = {}
        for capacity in (18, 36, 72):
            solution = policy_iteration(Box.around(plan, np.full(servers, capacity)))
            found = least_margins(solution.values, WINDOW)
            margins = {name: margin.value / unit for name, margin in found.items()}
            settled = solution.converged and all(
                margin >= NEGATIVE or abs(previous.get(name, 0) / margin - 1) < 0.1
                for name, margin in margins.items()
            )
            if settled:
                break
            previous = margins
        rows.append({**margins, "settled": settled})
    return rows
