r"""Station 2 alone, as in section 3 of the paper: its optimal policy at any price of sojourn time.

Under a fixed policy the differences :math:`V(x) - V(x-1)` are linear in the multiplier
:math:`\mathcal L`, and they rise with it. A state moves to the next corner of the frontier when
its difference reaches the slope between the two corners. So the next breakpoint is the root of a
linear equation, and following these from 0 lists every one without a grid or a bisection.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from queuewise.core.arrays import Floats, Integers
from queuewise.core.average_cost import Chain, generator_from_rates
from queuewise.core.errors import InputError, check_choice, check_limit
from queuewise.core.progress import progress
from queuewise.reservation import limits
from queuewise.reservation.feasibility import check_capacity, check_worth_serving
from queuewise.reservation.model import ReservationModel
from queuewise.reservation.policy_iteration import optimise
from queuewise.reservation.semi_markov import FIRST_STATES
from queuewise.reservation.system import System
from queuewise.reservation.value_iteration import value_iteration

_ALGORITHMS = ("policy-iteration", "value-iteration")


@dataclass(frozen=True)
class StationSolution:
    """The optimum of station 2 alone, up to the longest queue that matters or was asked for.

    Attributes:
        policy: Processors by number present, from 0.
        cost: The average cost g of holding and processors, without the multiplier's term.
        sojourn: The mean time EW in station 2.
        values: The relative values V, with the multiplier's term, in money and with V(0) = 0.
        iterations: Sweeps over the states, at all truncations together.
        converged: False if the iteration or the truncation fell short of its tolerance.
    """

    policy: tuple[int, ...]
    cost: float
    sojourn: float
    values: Floats
    iterations: int
    converged: bool


class Breakpoint(NamedTuple):
    """From ``multiplier`` on, ``present`` customers get ``processors``, with the new g and EW."""

    multiplier: float
    present: int
    processors: int
    cost: float
    sojourn: float


def solve_station(
    model: ReservationModel,
    method: str = "policy-iteration",
    *,
    multiplier: float = 0.0,
    up_to: int = FIRST_STATES // 2,
) -> StationSolution:
    """Minimise g + ``multiplier`` · EW. The model's step 1 and sojourn limit play no part.

    Args:
        model: The system.
        method: ``policy-iteration``, or the paper's ``value-iteration``.
        multiplier: The price of one unit of mean sojourn.
        up_to: The policy covers at least this many customers.
    """
    check_choice("method", method, _ALGORITHMS)
    check_limit("customers present", up_to, limits.STATES // 2, ("up_to",))
    system = _station(model, multiplier)
    states = max(2 * up_to, 8)
    if method == "value-iteration":
        optimum = value_iteration(system, multiplier, states)
    else:
        optimum = optimise(system, [0.0], multiplier, states)
    processors = optimum.decision.processors
    chain, cost_rate, time_rate = _chain(system, processors)
    kept = processors.size // 2 + 1  # the upper half feels the truncation
    return StationSolution(
        policy=tuple(processors[:kept].tolist()),
        cost=optimum.performance.queue_cost,
        sojourn=optimum.performance.sojourn,
        values=chain.value(cost_rate + multiplier * time_rate).values[:kept],
        iterations=optimum.passes,
        converged=optimum.converged,
    )


def breakpoints(model: ReservationModel, largest: float) -> list[Breakpoint]:
    """List in order every multiplier up to ``largest`` at which station 2's policy changes.

    The list covers the states of :func:`solve_station` at multiplier 0.
    """
    _check_multiplier(largest)
    system = _station(model, 0.0)
    frontier = system.frontier
    slopes = np.diff(system.prices[frontier]) / np.diff(system.speeds[frontier])
    slopes = np.append(slopes / system.arrival_rate, np.inf)
    processors = optimise(system, [0.0]).decision.processors
    corners = np.searchsorted(system.speeds[frontier], system.speeds[processors[1:]])
    found: list[Breakpoint] = []
    multiplier, present = 0.0, 0
    for count in progress(range(limits.BREAKPOINTS + 2), "breakpoints"):
        check_limit("breakpoints", count, limits.BREAKPOINTS)
        chain, *rates = _chain(system, processors)
        cost, time = (chain.value(rate) for rate in rates)
        if 0 < present <= processors.size // 2:
            change = multiplier, present, int(processors[present])
            found.append(Breakpoint(*change, cost.gain, time.gain))
        switches = (slopes[corners] - np.diff(cost.values)) / np.diff(time.values)
        multiplier, present = max(multiplier, float(switches.min())), int(switches.argmin()) + 1
        if multiplier > largest:
            break
        corners[present - 1] += 1
        processors[present] = frontier[corners[present - 1]]
    return found


def _check_multiplier(multiplier: float) -> None:
    if not 0 <= multiplier < math.inf:
        raise InputError(
            f"must be finite and not negative, but found {multiplier}", ("multiplier",)
        )


def _station(model: ReservationModel, multiplier: float) -> System:
    _check_multiplier(multiplier)
    system = System(model, station_alone=True)
    check_capacity(system)
    if multiplier == 0:
        check_worth_serving(system)
    return system


def _chain(system: System, processors: Integers) -> tuple[Chain, Floats, Floats]:
    """Return a policy's birth-death chain, and the rates whose averages are g and EW."""
    size = processors.size
    down = system.speeds[processors[1:]]
    down[-1] -= 1  # at the top, each arrival cancels a departure, as in value iteration
    jumps = system.arrival_rate * sparse.diags_array([np.ones(size - 1), down], offsets=[1, -1])
    cost_rate = system.holding(size) + system.prices[processors]
    return Chain(generator_from_rates(jumps)), cost_rate, np.arange(size) / system.arrival_rate
