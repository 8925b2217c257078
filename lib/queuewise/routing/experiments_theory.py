"""The chapter's numerical checks of the evaluators and the theorems, as tasks for `sweep`."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter

from queuewise.core.arrays import Floats
from queuewise.routing.ascent import ascend
from queuewise.routing.bounds import best_class_bound
from queuewise.routing.experiments import Record
from queuewise.routing.heuristic import heuristic
from queuewise.routing.instances import random_network
from queuewise.routing.mva import moving, mva
from queuewise.routing.network import Network, to_routing
from queuewise.routing.optimiser import optimise
from queuewise.routing.programs import run_program
from queuewise.routing.scoring import score


def scaled(network: Network, k: int) -> Network:
    """The same network with k times the jobs of every class."""
    return replace(network, populations=k * network.populations)


def revenue_surface(network: Network, points: int) -> Floats:
    """The exact revenue of a 2 × 2 network on a grid, with p_11 down and p_12 across."""
    grid = np.linspace(0, 1, points)
    surface = np.zeros((points, points))
    for row, column in np.ndindex(points, points):
        first = np.array([grid[row], grid[column]])
        demands = network.demands(np.array([first, 1 - first]))
        moves = moving(demands > 0, network.think_times)
        solution = mva(demands, network.populations, network.think_times, moves)
        surface[row, column] = network.revenues @ solution.throughput
    return surface


def local_optima(network: Network, surface: Floats) -> list[tuple[float, float, float]]:
    """(p_11, p_12, revenue) of each optimum that a peak of the grid leads to, highest first."""
    found: list[tuple[float, float, float]] = []
    for peak in np.argwhere(surface >= maximum_filter(surface, size=3, mode="nearest")):
        first = peak / (len(surface) - 1)
        routing = ascend(network, np.array([first, 1 - first]), "exact", tolerance=1e-14).routing
        if all(abs(routing[0] - other[:2]).max() > 0.02 for other in found):
            found.append((routing[0, 0], routing[0, 1], score(network, routing).revenue))
    return sorted(found, key=lambda optimum: -optimum[2])


def steepest_path(surface: Floats) -> Floats:
    """The (p_11, p_12) visited by always stepping to the highest neighbour, from (0, 0)."""
    padded = np.pad(surface, 1, constant_values=-np.inf)
    path = [(0, 0)]
    while True:
        row, column = path[-1]
        around = padded[row : row + 3, column : column + 3]
        if around.max() <= around[1, 1]:
            return np.array(path) / (len(surface) - 1)
        down, across = divmod(int(around.argmax()), 3)
        path.append((row + down - 1, column + across - 1))


def evaluator_errors(load: int, index: int, seed: int) -> Record:
    """Each approximation's relative error in revenue, for a random routing of a 4 × 3 network."""
    network = random_network(4, 3, load, seed, index)
    routing = to_routing(network.rates * np.random.default_rng([seed, index]).random((4, 3)) ** 2)
    exact = score(network, routing, "exact").revenue
    names = ("asymptotic", "bs", "aql")
    return {"N/M": load} | {n: abs(score(network, routing, n).revenue / exact - 1) for n in names}


def competitive_ratios(servers: int, classes: int, index: int, seed: int) -> list[Record]:
    """For each m ≥ 2, the bound and the best routing found, over p^(m), all in heavy traffic."""
    network = random_network(servers, classes, 1000, seed, index)
    best = score(network, optimise(network, seed=seed).routing, "asymptotic").revenue
    records = []
    for m in range(2, servers + 1):
        built = heuristic(network, m, fill_idle=False)
        limit = score(network, built.routing, "asymptotic").revenue
        ratios = {"bound": best_class_bound(network) / limit, "found": best / limit}
        records.append({"m": m, "guarantee": built.guarantee} | ratios)
    return records


def tight_ratio(servers: int, valuable_jobs: int) -> float:
    """The proportional routing over p^(2), in heavy traffic, in a family that approaches the bound.

    The servers are identical. Beside the valuable class, one job earns next to nothing.
    """
    network = Network.plain(
        np.ones((servers, 2)), np.array([valuable_jobs, 1]), np.array([1, 1e-6])
    )
    even = score(network, to_routing(network.rates), "asymptotic").revenue
    return even / score(network, heuristic(network).routing, "asymptotic").revenue


def saturation(barred: float, k: int, index: int, seed: int) -> Record:
    """The best routing found for 4 × 4 at k jobs a server, beside a local optimum of (18).

    Each pair is barred with probability `barred`, except those on the diagonal.
    """
    network = random_network(4, 4, k, seed, index)
    allowed = (np.random.default_rng([seed, index]).random((4, 4)) >= barred) | np.eye(
        4, dtype=bool
    )
    network = replace(network, rates=network.rates * allowed)
    best = optimise(network, seed=seed)
    program = run_program(network, "asy")
    value = float(program.flows.sum(axis=0) @ network.revenues)
    return {
        "barred": barred,
        "N/M": k,
        "idle": float(1 - (network.demands(best.routing) @ best.throughput).min()),
        "over (18)": best.revenue / value,
        "limit error": abs(score(network, program.routing(), "asymptotic").revenue / value - 1),
    }
