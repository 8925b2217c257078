r"""Allocations in closed form, and the queue lengths of a Jackson network.

Lemma 1: with :math:`S` left to spend once the load is paid for,
:math:`\sum_i w_i\tau_i/x_i` is least at

.. math:: x_i = S \sqrt{w_i\tau_i/c_i} \Big/ \sum_k \sqrt{w_k\tau_k c_k},

where it equals :math:`(\sum_k \sqrt{w_k\tau_k c_k})^2/S`. Read backwards, that gives the least
:math:`S` for a target. In a Jackson network :math:`\tau = \gamma`.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from queuewise.capacity.goal import Goal, least_capacity
from queuewise.capacity.network import Network
from queuewise.core.arrays import Floats

#: The least slack, relative to the load, that survives being added to it.
_LEAST_SLACK = 1e-12
#: The part of a budget that is held back, so that rounding cannot overspend.
_UNSPENT = 1e-13


def with_slack(network: Network, capacity: Floats, shape: Floats, spend: float) -> Floats:
    """Keep the whole servers of ``capacity``, and share out the rest of ``spend``.

    The continuous stations get slack in proportion to ``shape``, which lists them alone.
    """
    free = ~network.whole
    filled = np.where(free, network.rates, capacity)
    if free.any():
        filled[free] *= 1 + _LEAST_SLACK
        spare = max(spend * (1 - _UNSPENT) - network.spend(filled), 0)
        filled[free] += shape / (network.costs[free] @ shape) * spare
    return filled


def square_root_allocation(
    network: Network, tau: Floats, goal: Goal, whole_capacity: Floats | None = None
) -> Floats:
    """Apply Lemma 1 to the continuous stations. A target refers to those stations alone."""
    free = ~network.whole
    base = np.where(free, network.rates, 0 if whole_capacity is None else whole_capacity)
    costs = network.costs[free]
    shape = np.sqrt(network.weights[free] * tau[free] / costs)
    spare = float(costs @ shape) ** 2 / goal.target * (1 + 1e-9)
    spend = goal.budget if goal.has_budget else network.spend(base) + spare
    return with_slack(network, base, shape, spend)


def erlang_waiting(load: ArrayLike, servers: ArrayLike) -> Floats:
    """Return the mean number waiting in an M/M/m queue whose ``load`` is in busy servers."""
    a, m = np.asarray(load, dtype=float), np.asarray(servers, dtype=float)
    blocking = np.exp(m * np.log(a) - a - special.gammaln(m + 1)) / special.gammaincc(m + 1, a)
    return m * blocking / (m - a + a * blocking) * a / (m - a)


def ample_servers(load: ArrayLike) -> Floats:
    """Return a number of servers beyond which next to nobody would wait."""
    return np.floor(np.add(load, 8 * np.sqrt(load) + 12) * (1 + 1e-9))


def jackson_queue_lengths(network: Network, capacity: Floats) -> Floats:
    """Return the mean queue lengths that the network would have with exponential times."""
    busy = network.in_service(capacity)
    return busy + erlang_waiting(busy, network.servers(capacity))


def equal_utilisation(network: Network, spend: float) -> Floats:
    """Return the obvious allocation: every station as nearly as possible equally busy."""
    capacity, whole = least_capacity(network), network.whole
    prices = np.where(whole, network.costs * network.server_rates, np.inf)
    load_cost = network.costs[~whole] @ network.rates[~whole]
    ample = ample_servers(network.in_service(capacity))
    while whole.any():
        left = spend * (1 + _UNSPENT) - network.spend(capacity)
        wanted = (prices <= left) & (network.servers(capacity) < ample)
        if not wanted.any():
            break
        utilisation = np.where(wanted, network.rates / capacity, 0)
        busiest = np.lexsort((network.ranks, -utilisation.round(12)))[0]
        # A server is not worth having if the continuous stations would then be the busier.
        rest = load_cost / (load_cost + left - prices[busiest]) if load_cost else 0
        if utilisation[busiest] <= rest:
            break
        capacity[busiest] += network.server_rates[busiest]
    return with_slack(network, capacity, network.rates[~whole], spend)
