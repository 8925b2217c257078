"""The optimum of the real system, over the reservation moment and the allocation together."""

import numpy as np

from queuewise.reservation.constrained import optimise_within
from queuewise.reservation.moment_search import SEARCH_WORK, best_moment
from queuewise.reservation.policy_iteration import Optimum
from queuewise.reservation.system import System

#: Evenly spaced moments from 0 to s* among which each queue length may choose.
QUEUE_MOMENTS = 33


def joint(system: System) -> Optimum:
    """Search over the moment, with the exact best allocation for each."""
    limit = system.model.max_sojourn

    def queue_cost(moment: float) -> float:
        return optimise_within(system, [moment], limit, work=SEARCH_WORK).performance.queue_cost

    moments = {best_moment(system, queue_cost, "reservation moments")}
    if system.model.reserve_by_queue:
        # The best single moment stays on offer, so the freedom can only help.
        moments |= set(np.linspace(0, system.first_step.best_match, QUEUE_MOMENTS).tolist())
    return optimise_within(system, sorted(moments), limit)
