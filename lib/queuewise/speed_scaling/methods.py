"""`solve` and `evaluate`: choose a method, score its policy, and attach the bounds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from queuewise.core.errors import InputError, check_choice
from queuewise.core.result import Baseline
from queuewise.speed_scaling import adp, exact
from queuewise.speed_scaling.bounds import pooled_bound, price_bound
from queuewise.speed_scaling.evaluation import fit_policy, score_policy
from queuewise.speed_scaling.exact import Solution, on_growing_box, state_limit, static_capacity
from queuewise.speed_scaling.lattice import Box, count_states
from queuewise.speed_scaling.model import SpeedScalingModel
from queuewise.speed_scaling.policy import Policy
from queuewise.speed_scaling.result import SpeedScalingResult
from queuewise.speed_scaling.simulation import Run, simulate, simulate_one_step
from queuewise.speed_scaling.static import (
    StaticPlan,
    best_static_plan,
    fixed_speed_cost,
    no_routing_cost,
)
from queuewise.speed_scaling.system import build_system

SOLVE_METHODS = ("auto", "policy-iteration", "value-iteration", "adp", "static", "one-step")
EVALUATE_METHODS = ("auto", "exact", "simulation")

# `auto` starts an exact method on a box of up to this many states, and lets it double.
# Two servers get fewer: a large box then means long queues, whose chains are slow to solve.
_AFFORDABLE_STATES = 250_000
_AFFORDABLE_STATES_OF_TWO = 100_000


@dataclass(frozen=True)
class _Score:
    """How a policy performs, and what casts doubt on that."""

    cost: float
    queue_length: np.ndarray
    throughput: np.ndarray
    ci95: float | None = None
    capacity: np.ndarray | None = None
    problems: list[str] = field(default_factory=list)


def solve(model: SpeedScalingModel, method: str = "auto", *, seed: int = 0) -> SpeedScalingResult:
    """Find speeds and routing with a low long-run average cost.

    Args:
        model: The system.
        method: ``policy-iteration`` and ``value-iteration`` are exact. ``static`` forwards with
            fixed probabilities, and ``one-step`` improves on that; both suit any number of servers.
            ``adp`` is Lim and Tang's learning method, started from the static plan. ``auto`` is
            policy iteration where that is affordable, and otherwise ``one-step``.
        seed: For ``adp``, and for scoring by simulation.

    Raises:
        InputError: If the system is unstable or degenerate, or too large for the method.
    """
    check_choice("method", method, SOLVE_METHODS)
    plan = best_static_plan(build_system(model))
    if method == "auto":
        solution = _if_affordable(plan, exact.policy_iteration)
        if solution is not None:
            return _optimal_result("policy-iteration", solution)
        method = "one-step"
    if method == "static":
        policy = replace(plan.one_step_policy(), shares=plan.shares)
        return _result(method, plan, policy, _static_score(plan))
    if method == "one-step":
        policy = plan.one_step_policy()
        solution = _if_affordable(plan, partial(score_policy, policy=policy))
        if solution is None:
            return _result(method, plan, policy, _simulated_score(simulate_one_step(plan, seed)))
        return _result(method, plan, policy, _exact_score(solution))
    with _exact_method(plan, method, alternative="one-step"):
        if method == "adp":
            roomy = static_capacity(plan, 1e-6)
            fits = count_states(roomy) <= state_limit(plan)
            box = Box.around(plan, roomy if fits else static_capacity(plan))
            policy = box.policy(box.greedy(adp.learn_values(box, box.static_values, seed))[0])
            solution = on_growing_box(plan, partial(score_policy, policy=policy))
            return _result(method, plan, policy, _exact_score(solution))
        solver = exact.policy_iteration if method == "policy-iteration" else exact.value_iteration
        return _optimal_result(method, on_growing_box(plan, solver))


def evaluate(
    model: SpeedScalingModel, method: str = "auto", *, seed: int = 0
) -> SpeedScalingResult:
    """Score the model's ``policy``, which may have been made for other rates or costs.

    Args:
        model: The system, with a policy for the same servers.
        method: ``exact`` solves the policy's Markov chain, ``simulation`` runs it, and ``auto`` is
            exact where that is affordable.
        seed: For the simulation.

    Raises:
        InputError: If the policy is missing or unstable, or needs speeds or links that are absent.
    """
    check_choice("method", method, EVALUATE_METHODS)
    if model.policy is None:
        raise InputError("is needed to evaluate; export one with `solve --out`", ("policy",))
    plan = best_static_plan(build_system(model))
    policy = fit_policy(model.policy, plan.system)
    solution, solver = None, partial(score_policy, policy=policy)
    if method == "exact":
        with _exact_method(plan, method, alternative="simulation"):
            solution = on_growing_box(plan, solver)
    elif method == "auto":
        solution = _if_affordable(plan, solver)
    if solution is None:
        return _result("simulation", plan, policy, _simulated_score(simulate(plan, policy, seed)))
    return _result("exact", plan, policy, _exact_score(solution))


def _if_affordable(plan: StaticPlan, solver: Callable[[Box], Solution]) -> Solution | None:
    affordable = _AFFORDABLE_STATES_OF_TWO if plan.system.size == 2 else _AFFORDABLE_STATES
    if count_states(static_capacity(plan)) > min(affordable, state_limit(plan)):
        return None
    try:
        solution = on_growing_box(plan, solver, 2 * affordable)
    except ArithmeticError:
        return None
    return solution if solution.fits else None


@contextmanager
def _exact_method(plan: StaticPlan, method: str, alternative: str) -> Iterator[None]:
    """Refuse a system that is too large, or whose chain cannot be solved, with a way out."""
    if count_states(static_capacity(plan)) > (limit := state_limit(plan)):
        cause = f"too many states for the method {method}: the limit for this system is {limit:,}"
        raise InputError(f"{cause}; use {alternative}", ("servers",))
    try:
        yield
    except ArithmeticError as error:
        raise InputError(f"the method {method} failed: {error}; use {alternative}") from None


def _static_score(plan: StaticPlan) -> _Score:
    lengths = np.array([queue.law @ np.arange(len(queue.law)) for queue in plan.queues])
    problems = [] if plan.converged else ["the search for static routing did not settle"]
    return _Score(plan.cost, lengths, plan.loads, problems=problems)


def _exact_score(solution: Solution) -> _Score:
    law, grid = solution.chain.stationary, solution.box.grid
    problems = [] if solution.converged else ["the iteration stopped before its tolerance"]
    if not solution.fits:
        edge = solution.edge_probability
        problems.append(
            f"the queue at {solution.box.plan.system.names[edge.argmax()]} is cut off with "
            f"probability {edge.max():.1g} in the largest box allowed, so the cost is approximate"
        )
    throughput = law @ solution.actions.speeds
    return _Score(solution.cost, law @ grid.states, throughput, None, grid.capacity, problems)


def _simulated_score(run: Run) -> _Score:
    short = f"the simulation reached its limit of {run.events:,} events before it had settled"
    problems = [] if run.converged else [short]
    return _Score(run.cost.mean, run.queue_length, run.mean_speed, run.cost.ci95, None, problems)


def _optimal_result(method: str, solution: Solution) -> SpeedScalingResult:
    box = solution.box
    certified = exact.certified_bound(solution)
    return _result(
        method, box.plan, box.policy(solution.actions), _exact_score(solution), certified
    )


def _result(
    method: str, plan: StaticPlan, policy: Policy, score: _Score, certified: float | None = None
) -> SpeedScalingResult:
    system = plan.system
    lower = {"pooled": pooled_bound(system)}
    if certified is None or certified < score.cost * (1 - exact.TIGHT):
        lower["prices"] = price_bound(plan)
    if certified is not None:
        lower["certified"] = certified
    upper = {"static routing": plan.cost, "no routing": no_routing_cost(system)}
    upper_bound = score.cost if score.ci95 is None and not score.problems else plan.cost

    def by_name(values: np.ndarray) -> dict:
        return dict(zip(system.names, values.tolist(), strict=True))

    return SpeedScalingResult(
        method=method,
        objective=score.cost,
        converged=not score.problems,
        ci95=score.ci95,
        baseline=Baseline("the best fixed speeds and static routing", fixed_speed_cost(plan)),
        warnings=tuple(score.problems),
        lower_bound=min(max(lower.values()), upper_bound),
        upper_bound=upper_bound,
        bounds={f"lower: {name}": value for name, value in lower.items()}
        | {f"upper: {name}": value for name, value in upper.items()},
        queue_length=by_name(score.queue_length),
        throughput=by_name(score.throughput),
        truncation=None if score.capacity is None else by_name(score.capacity),
        policy=policy,
    )
