"""Score a routing with one of the analytic evaluators."""

from dataclasses import dataclass

import numpy as np

from queuewise.core.arrays import Floats
from queuewise.core.errors import InputError, check_limit
from queuewise.routing import limits
from queuewise.routing.aql import aql
from queuewise.routing.mva import exact_cost, exact_throughput
from queuewise.routing.network import Network
from queuewise.routing.schweitzer import bard_schweitzer, heavy_traffic

#: `auto` is exact up to this many steps of the recursion: about a fifth of a second.
AFFORDABLE_STEPS = 200_000_000
FLOOR_TOLERANCE = 1e-6

_APPROXIMATIONS = {"aql": aql, "bs": bard_schweitzer, "asymptotic": heavy_traffic}


@dataclass(frozen=True)
class Score:
    """A routing with its performance. `shortfall` sums the fractions by which floors are missed."""

    routing: Floats
    throughput: Floats
    revenue: float
    shortfall: float
    evaluator: str
    converged: bool

    @classmethod
    def of(
        cls, network: Network, routing: Floats, throughput: Floats, evaluator: str, converged: bool
    ) -> "Score":
        """Add the revenue and the shortfall to an evaluator's throughputs."""
        shortfall = float(missed_floors(network, throughput).sum())
        revenue = float(network.revenues @ throughput)
        return cls(routing, throughput, revenue, shortfall, evaluator, converged)

    @property
    def merit(self) -> tuple[bool, float, float]:
        """Larger is better: floors come before revenue."""
        return self.converged, -self.shortfall, self.revenue


def missed_floors(network: Network, throughput: Floats) -> Floats:
    """The fraction by which each class misses its floor."""
    missed = (network.floors - throughput) / np.where(network.floors > 0, network.floors, 1.0)
    return np.where(missed > FLOOR_TOLERANCE, missed, 0.0)


def score(network: Network, routing: Floats, evaluator: str = "auto") -> Score:
    """Evaluate by `exact`, `aql`, `bs`, `asymptotic`, or `auto`: exact if affordable, else AQL."""
    servers, classes = np.flatnonzero(routing.any(axis=1)), np.flatnonzero(routing.any(axis=0))
    demands = network.demands(routing).take(servers, axis=0).take(classes, axis=1)
    inputs = demands, network.populations[classes], network.think_times[classes]
    throughput, converged = np.zeros(routing.shape[1]), True
    if evaluator in ("auto", "exact"):
        steps, stored = exact_cost(*inputs)
        if evaluator == "auto":
            affordable = steps <= AFFORDABLE_STEPS and stored <= limits.EXACT_STORED
            evaluator = "exact" if affordable else "aql"
        else:
            _refuse_if_too_large(steps, stored)
    if evaluator == "exact":
        throughput[classes] = exact_throughput(*inputs)
    else:
        solution = _APPROXIMATIONS[evaluator](*inputs)
        throughput[classes], converged = solution.throughput, solution.converged
    return Score.of(network, routing, throughput, evaluator, converged)


def _refuse_if_too_large(steps: float, stored: float) -> None:
    try:
        check_limit("steps for exact MVA", steps, limits.EXACT_STEPS)
        check_limit("queue lengths for exact MVA to hold", stored, limits.EXACT_STORED)
    except InputError as error:
        raise InputError(f"{error.cause}; use the method auto or aql", ("method",)) from None
