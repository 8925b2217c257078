r"""Optimisation on growing sample paths, with no step size to choose.

On one sample the objective is a continuous function of the capacities, and one run gives its
gradient. Write the slack as :math:`x_i \propto x_i^0 e^{\theta_i}` at fixed spend, and let
:math:`s_i` be the station's share of the money spent on slack. Under the product form the
logarithm of the objective has Hessian :math:`2(\operatorname{diag} s - ss^\top)` at its minimum.
In the variables :math:`u_i = \theta_i\sqrt{2 s_i}` it is the identity along the budget, so a
quasi-Newton method starts with the right step.

The same fact prices the noise: an error :math:`e` in the gradient costs a relative gap of about
:math:`\|e\|^2/2`, and the batches of the run estimate that. Each stage takes a fresh and longer
sample, until the expected gap is small and the new sample hardly improves on the old answer.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from queuewise.capacity.goal import Observer, Search
from queuewise.capacity.network import Array
from queuewise.capacity.output_analysis import Plan, Run, shortest_plan
from queuewise.capacity.product_form import with_slack
from queuewise.capacity.simulation import Simulator

#: Within a stage no slack grows or shrinks more than about twofold, so its run length stays apt.
_TRUST_RADIUS = 0.7
_MAX_RUNS_IN_A_STAGE = 15
_MAX_STAGES = 20
#: The first stage's length, as a part of the shortest run that gives a sound interval.
FIRST_EFFORT = 1 / 8


@dataclass(frozen=True)
class _Stage:
    capacity: Array
    improvement: float
    noise: float
    complete: bool


class _CloseEnough(Exception):
    """What is left to gain on this sample is less than its noise."""


def _optimise_one_sample(
    simulator: Simulator, start: Array, sample: int, plan: Plan, tolerance: float
) -> _Stage:
    network, free = simulator.network, ~simulator.network.whole
    spend, costs = network.spend(start), network.costs[free]
    first_slack = (start - network.rates)[free]
    first = simulator.run(start, sample, plan=plan, gradient=True)
    # Near 1 in most networks, but small where extra capacity does little, as without queueing.
    elasticity = -first.gradients.mean(axis=0)[free] @ first_slack / first.objective.mean
    scale = np.sqrt(2 * max(elasticity, 0.02) * costs * first_slack / (costs @ first_slack))
    visits: list[tuple[float, float, Array]] = []

    def scaled_gradients(run: Run, capacity: Array) -> Array:
        slack = (capacity - network.rates)[free]
        pulls = run.gradients[:, free] * slack / run.objective.mean
        return (pulls - np.outer(pulls.sum(axis=1), costs * slack / (costs @ slack))) / scale

    def log_objective(u: Array) -> tuple[float, Array]:
        capacity = with_slack(network, start, first_slack * np.exp(u / scale), spend)
        run = simulator.run(capacity, sample, plan=plan, gradient=True) if u.any() else first
        batches = scaled_gradients(run, capacity)
        gradient, noise = batches.mean(axis=0), batches.var(axis=0, ddof=1).sum() / len(batches) / 2
        value = float(np.log(run.objective.mean / first.objective.mean))
        visits.append((value, noise, capacity))
        if (
            gradient @ gradient / 2 <= max(noise, tolerance) / 4
            or len(visits) == _MAX_RUNS_IN_A_STAGE
        ):
            raise _CloseEnough
        return value, gradient

    try:
        bounds = np.outer(scale, [-_TRUST_RADIUS, _TRUST_RADIUS])
        options = {"ftol": tolerance / 100, "gtol": 0}
        minimize(
            log_objective, 0 * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
    except _CloseEnough:
        pass
    value, noise, capacity = min(visits, key=lambda visit: visit[0])
    return _Stage(capacity, -value, noise, first.converged)


def sample_path_descent(
    simulator: Simulator,
    start: Array,
    *,
    tolerance: float = 5e-4,
    observe: Observer | None = None,
) -> Search:
    """Improve the continuous capacities of ``start`` until the expected gap is ``tolerance``."""
    network, capacity, effort = simulator.network, start, FIRST_EFFORT
    if np.count_nonzero(~network.whole) < 2:
        return Search(start, 0, True)
    for number in range(1, _MAX_STAGES + 1):
        plan = Plan(shortest_plan(network, capacity).batch_length * effort)
        stage = _optimise_one_sample(simulator, capacity, simulator.fresh_sample(), plan, tolerance)
        capacity = stage.capacity
        if observe:
            observe(capacity)
        if not stage.complete:
            return Search(capacity, number, False)
        precise = stage.noise <= tolerance and effort >= 1
        if precise and stage.improvement <= 8 * tolerance:
            return Search(capacity, number, True)
        # A gain far above the noise means that the answer is still travelling.
        if not precise and stage.improvement <= 30 * max(stage.noise, tolerance):
            effort *= float(np.clip(max(1.5 * stage.noise / tolerance, 1 / effort), 2, 8))
    return Search(capacity, _MAX_STAGES, False)
