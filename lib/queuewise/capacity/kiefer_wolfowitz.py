r"""Projected stochastic approximation with central differences: the paper's equation (17).

.. math:: \beta \leftarrow \beta - \epsilon_n\,(W - c\,\langle W, c\rangle/\langle c, c\rangle)

The paper does not give its constants, so these are ours. The step is
:math:`\epsilon_n = \text{gain}\cdot 3/(n+2)` divided by the mean curvature of the product-form
model at the present point, which frees it of units. A difference spans
:math:`0.2\,n^{-1/6}` of a station's slack either way, and a step is shortened if it would take
away more than half of any slack.
"""

from typing import NamedTuple

import numpy as np

from queuewise.capacity.goal import Observer, Search
from queuewise.capacity.output_analysis import Plan, shortest_plan
from queuewise.capacity.product_form import with_slack
from queuewise.capacity.simulation import Simulator
from queuewise.core.arrays import Floats


class Schedule(NamedTuple):
    """The relative half-width at which runs stop: geometric from ``first`` to ``last``."""

    first: float
    last: float
    iterations: int = 20

    def precision(self, iteration: int) -> float:
        """Return the half-width for an iteration, counted from 1."""
        progress = min((iteration - 1) / (self.iterations - 1), 1)
        return float(self.first * (self.last / self.first) ** progress)


def table_schedules(loose: float = 5e-2, tight: float = 5e-3) -> dict[str, Schedule]:
    """Return the three stopping schedules of Table 1. The defaults are the paper's."""
    return {
        "loose": Schedule(loose, loose),
        "geometric": Schedule(loose, tight),
        "tight": Schedule(tight, tight),
    }


def kiefer_wolfowitz(
    simulator: Simulator,
    start: Floats,
    schedule: Schedule,
    *,
    common_numbers: bool = True,
    gain: float = 1.0,
    tolerance: float = 0.01,
    max_iterations: int = 25,
    observe: Observer | None = None,
) -> Search:
    """Descend at the spend of ``start`` until two steps running move no slack by ``tolerance``.

    With ``common_numbers``, the 2L runs of an iteration share one sample and one length.
    """
    network, capacity, small_steps = simulator.network, start, 0
    costs, spend = network.costs, network.spend(start)
    for n in range(1, max_iterations + 1):
        slack, precision = capacity - network.rates, schedule.precision(n)
        # The shortest sound run gives about 5%. A looser goal may stop sooner.
        effort = min((0.05 / precision) ** 2, 1)
        half_spans = 0.2 * n ** (-1 / 6) * slack
        sample, values = simulator.fresh_sample(), np.empty((network.size, 2))
        shared: Plan | None = None
        for i in np.argsort(network.ranks):
            for side, sign in enumerate((1, -1)):
                point = capacity.copy()
                point[i] += sign * half_spans[i]
                if shared is None:
                    plan = Plan(shortest_plan(network, point).batch_length * effort)
                    run = simulator.run(point, sample, precision=precision, plan=plan)
                else:
                    run = simulator.run(point, sample, plan=shared)
                if common_numbers:
                    shared = run.plan
                else:
                    sample = simulator.fresh_sample()
                values[i, side] = run.objective.mean
        gradient = (values[:, 0] - values[:, 1]) / (2 * half_spans)
        projected = gradient - costs * (gradient @ costs) / (costs @ costs)
        curvature = np.mean(2 * values.mean() * (costs * slack / (costs @ slack)) / slack**2)
        step = -gain * 3 / (n + 2) / curvature * projected
        step /= max(1, 2 * np.max(-step / slack))
        capacity = with_slack(network, capacity, slack + step, spend)
        if observe:
            observe(capacity)
        small_steps = small_steps + 1 if np.max(np.abs(step) / slack) <= tolerance else 0
        if small_steps == 2:
            return Search(capacity, n, True)
    return Search(capacity, max_iterations, False)
