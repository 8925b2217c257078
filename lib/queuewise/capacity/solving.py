"""From a model to its best capacities, scored beside the obvious ones."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from queuewise.capacity.goal import Goal, Search, feasible_goal
from queuewise.capacity.methods import SOLVE_METHODS, first_phase, product_form_allocation, search
from queuewise.capacity.model import CapacityModel
from queuewise.capacity.network import Network
from queuewise.capacity.output_analysis import Plan, Run, shortest_plan
from queuewise.capacity.product_form import equal_utilisation, jackson_queue_lengths
from queuewise.capacity.result import CapacityResult
from queuewise.capacity.scoring import (
    Score,
    build_result,
    check_settings,
    checked_capacity,
    simulated_score,
)
from queuewise.capacity.simulation import SCORING, Simulator
from queuewise.capacity.whole_servers import FittedQueues
from queuewise.core.arrays import Floats
from queuewise.core.errors import InputError, check_choice
from queuewise.core.result import Baseline
from queuewise.core.statistics import mean_interval

#: Station → capacity, to station → mean queue length.
NamedOracle = Callable[[dict[str, float]], Mapping[str, float]]

#: What a weight of 0 counts for in a search, relative to the least positive weight.
_TOKEN_WEIGHT = 0.01


def solve(
    model: CapacityModel,
    method: str = "auto",
    *,
    seed: int = 0,
    precision: float = 0.01,
    oracle: NamedOracle | None = None,
) -> CapacityResult:
    """Choose the capacities, and score them on random numbers that played no part in the choice.

    Args:
        model: A network with a ``budget`` or a ``target``.
        method: ``auto`` finishes the fixed point on growing sample paths; ``two-phase``
            finishes it with Kiefer-Wolfowitz, as the paper does; ``fixed-point`` and
            ``stochastic-approximation`` are those two phases alone; ``product-form`` takes all
            times as exponential. If they all are, ``auto``, ``two-phase`` and ``fixed-point``
            give the exact answer without simulating.
        seed: Chooses the random numbers.
        precision: The relative half-width of the score's 95% interval. Where continuous capacity
            must meet a target, it is halved.
        oracle: For ``fixed-point``: your own simulator or measurements in place of ours. It is
            given station → capacity, and returns station → mean queue length.
    """
    check_choice("method", method, SOLVE_METHODS, ("method",))
    check_settings(seed, precision)
    if oracle is not None and method != "fixed-point":
        raise InputError("only the fixed-point method takes an oracle", ("method",))
    network = Network.of(model)
    goal = feasible_goal(model, network)
    searched, warnings = _with_positive_weights(network)
    searcher, scorer = Simulator(searched, seed, True), Simulator(network, seed, True)

    def score(capacity: Floats, precision: float = precision, beside: Run | None = None) -> Score:
        if oracle is not None:
            answer = oracle(dict.fromkeys(model.stations, 0.0) | network.named(capacity))
            return Score(_checked_queues(network, answer, "oracle"))
        if network.is_jackson:
            return Score(jackson_queue_lengths(network, capacity))
        return simulated_score(scorer, capacity, precision, beside)

    if oracle is not None:
        found = first_phase(searched, goal, lambda capacity: score(capacity).queues, precision / 10)
    elif method == "product-form" or (network.is_jackson and method != "stochastic-approximation"):
        found = Search(product_form_allocation(searched, goal), 1, True)
    else:
        found = search(searcher, goal, method, precision)
    capacity = found.capacity
    scored = score(capacity, precision if goal.has_budget or network.whole.all() else precision / 2)

    obvious = equal_utilisation(
        network, goal.budget if goal.has_budget else network.spend(capacity)
    )
    rival = (
        scored
        if np.allclose(obvious, capacity, rtol=1e-12, atol=0)
        else score(obvious, beside=scored.run)
    )
    if rival is not scored and rival.run is not None and not rival.run.converged:
        warnings += ("The baseline's simulation reached its limit, so its score is only rough.",)
    worth, worth_ci95 = _budget_worth(scorer, capacity, scored)
    if not found.converged:
        warnings += ("The search did not settle. These are the last capacities that it reached.",)
    objective = network.weights @ scored.queues
    if objective - (scored.ci95 or 0) > goal.target * (1 + 1e-6):
        warnings += (
            f"These capacities miss the target: {objective:.5g} against {goal.target:.5g}.",
        )
    return build_result(
        model,
        network,
        capacity,
        scored,
        method=method,
        converged=found.converged,
        warnings=warnings,
        baseline=Baseline("equal utilisation", float(network.weights @ rival.queues), rival.ci95),
        budget_worth=worth,
        budget_worth_ci95=worth_ci95,
        completions=searcher.completions + scorer.completions,
        search_completions=searcher.completions,
    )


def reallocate(model: CapacityModel, queue_length: Mapping[str, float]) -> dict[str, float]:
    """Take one step of the fixed point, from measurements of a running system.

    Args:
        model: The network, with its present ``capacity`` or ``servers``. Without a budget or a
            target, the present spend is shared out anew.
        queue_length: Station → the mean number of jobs observed there, in service or waiting.

    Returns:
        Station → the capacity to try next.
    """
    network, _ = _with_positive_weights(Network.of(model))
    capacity = checked_capacity(model, network)
    unstated = model.budget is None and model.target is None
    goal = Goal(network.spend(capacity)) if unstated else feasible_goal(model, network)
    queues = _checked_queues(network, queue_length, "queue_length")
    following = FittedQueues.observed(network, capacity, queues).optimum(goal)
    return dict.fromkeys(model.stations, 0.0) | network.named(following)


def _checked_queues(network: Network, queues: Mapping[str, float], source: str) -> Floats:
    for name in network.names:
        if name not in queues or not 0 < queues[name] < math.inf:
            found = queues.get(name, "nothing")
            raise InputError(f"needs a positive queue length, but found {found}", (source, name))
    return np.array([queues[name] for name in network.names], dtype=float)


def _with_positive_weights(network: Network) -> tuple[Network, tuple[str, ...]]:
    """Return the network to search on. With a weight of 0, the optimum would be a load of 100%."""
    if not network.weights.any():
        raise InputError("every station with traffic has weight 0", ("stations",))
    starved = (network.weights == 0) & ~network.whole
    if not starved.any():
        return network, ()
    token = _TOKEN_WEIGHT * network.weights[network.weights > 0].min()
    names = ", ".join(np.array(network.names)[starved])
    warning = f"To keep the queue finite at {names}, the search took a weight of 0 as {token:g}."
    return replace(network, weights=np.where(starved, token, network.weights)), (warning,)


def _budget_worth(
    simulator: Simulator, capacity: Floats, score: Score
) -> tuple[float, float | None]:
    """Return the objective's fall per unit of money that is added in proportion to the slack."""
    network = simulator.network
    if network.whole.all():
        fitted = FittedQueues.observed(network, capacity, score.queues)
        return float(fitted.server_worth(capacity, 1).max()), None
    slack = np.where(network.whole, 0, capacity - network.rates)
    spare = network.costs @ slack
    if score.run is None:
        return float((network.weights * score.queues)[~network.whole].sum() / spare), None
    length = max(score.run.plan.batch_length / 4, shortest_plan(network, capacity).batch_length)
    run = simulator.run(capacity, SCORING, plan=Plan(length), gradient=True)
    return mean_interval(-run.gradients @ slack / spare)
