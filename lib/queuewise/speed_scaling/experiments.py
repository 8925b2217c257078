"""The chapter's experiments on costs: Table II, truncation, and more servers."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from queuewise.core.errors import InputError
from queuewise.core.functions import Function
from queuewise.core.statistics import mean_interval
from queuewise.speed_scaling import adp, exact
from queuewise.speed_scaling.bounds import pooled_bound, price_bound
from queuewise.speed_scaling.evaluation import score_policy
from queuewise.speed_scaling.lattice import Box
from queuewise.speed_scaling.methods import solve
from queuewise.speed_scaling.model import Server, SpeedScalingModel
from queuewise.speed_scaling.static import best_static_plan, no_routing_cost
from queuewise.speed_scaling.system import build_system


def paper_model(rates: Sequence[float], routing_cost: float) -> SpeedScalingModel:
    """Servers with the paper's costs: c(x) = x² / 2 up to speed 100, and h(n) = n."""
    effort = Function(scale=0.5, power=2)
    servers = {
        str(number): Server(arrival_rate=rate, effort_cost=effort, max_speed=100)
        for number, rate in enumerate(rates, start=1)
    }
    return SpeedScalingModel(servers=servers, routing_cost=routing_cost)


def fleet_model(servers: int, routing_cost: float, seed: int) -> SpeedScalingModel:
    """The paper's costs, with arrival rates drawn uniformly from its range of 1 to 10."""
    return paper_model(np.random.default_rng(seed).uniform(1, 10, servers).tolist(), routing_cost)


def box_of(model: SpeedScalingModel, capacity: int) -> Box:
    """The model with room for ``capacity`` jobs at each server."""
    plan = best_static_plan(build_system(model))
    return Box.around(plan, np.full(len(model.servers), capacity))


def table_row(
    rates: Sequence[float], routing_cost: float, seed: int, runs: int, walks: int
) -> dict[str, Any]:
    """Every bound and method for one row of Table II. ADP is averaged over ``runs`` runs."""
    box = box_of(paper_model(rates, routing_cost), 50)
    plan, optimum = box.plan, exact.value_iteration(box)
    row: dict[str, Any] = {
        "pooled": pooled_bound(plan.system),
        "prices": price_bound(plan),
        "certified": exact.certified_bound(optimum),
        "optimum": optimum.cost,
        "policy iteration": exact.policy_iteration(box).cost,
        "converged": optimum.converged and optimum.fits,
        "one-step": score_policy(box, plan.one_step_policy()).cost,
        "static": plan.cost,
        "no routing": no_routing_cost(plan.system),
    }
    # The paper gives no first guess. The plain one is quadratic, and right for the first job only.
    jobs = box.grid.states
    plain = (jobs * (jobs + 1) / 2) @ [queue.joining[0] for queue in plan.queues]
    seeds = np.random.SeedSequence(seed).generate_state(runs).tolist()
    for name, start in (("adp", plain), ("adp from static", box.static_values)):
        learnt = (adp.learn_values(box, start, run_seed, walks) for run_seed in seeds)
        row[name] = mean_interval([exact.score(box, box.greedy(v)[0]).cost for v in learnt])
    return row


def truncated_costs(rates: Sequence[float], routing_cost: float, capacity: int) -> dict[str, float]:
    """The optimal cost on a box when a job sent to a full queue is free, or pays the toll."""
    box = box_of(paper_model(rates, routing_cost), capacity)
    free = exact.value_iteration(box.with_tolls(np.zeros(len(rates))))
    return {"capacity": capacity, "free": free.cost, "toll": exact.policy_iteration(box).cost}


def timed_solve(model: SpeedScalingModel, method: str, seed: int) -> dict[str, Any]:
    """The headline figures of `solve` and its processor time, or the reason for a refusal."""
    started = time.process_time()
    try:
        result = solve(model, method, seed=seed)
    except InputError as error:
        return {"method": method, "refusal": error.cause}
    return result.to_dict() | {"seconds": time.process_time() - started}
