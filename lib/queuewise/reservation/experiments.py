"""The chapter's experiments. Each slow one takes plain arguments, so that a sweep can store it."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from queuewise.core.errors import InputError
from queuewise.reservation.first_step import timing
from queuewise.reservation.methods import SOLVE_METHODS, evaluate, solve
from queuewise.reservation.model import ReservationModel
from queuewise.reservation.semi_markov import performance, truncated_performance
from queuewise.reservation.station import solve_station
from queuewise.reservation.system import Decision, System

Row = dict[str, Any]


def facility(
    arrival_rate: float = 0.5,
    service_rate: float = 1.2,
    gathering_rate: float = 8,
    setup_rate: float = 12,
    speed_up: float = 0.5,
    **changes: Any,
) -> ReservationModel:
    """Return the system of section 4.1, with μ(a) = ``service_rate`` · a^``speed_up``."""
    fields: dict[str, Any] = {
        "arrival_rate": arrival_rate,
        "processors": 85,
        "service_rate": {"scale": service_rate, "power": speed_up},
        "holding_cost": {"scale": 10, "power": 2},
        "processor_cost": {"scale": 10, "power": 2},
        "gathering": {"rate": gathering_rate},
        "setup": {"rate": setup_rate},
    }
    return ReservationModel(**fields | changes)


def station_experiments() -> tuple[ReservationModel, ReservationModel]:
    """Return experiments 1 and 2 of Table 3, which have no step 1."""
    first = facility(service_rate=0.7, gathering=None, setup=None)
    return first, first.replace(
        service_rate={"scale": 0.7, "power": 2},
        holding_cost={"scale": 0.01, "power": 2},
        processor_cost={"scale": 100, "power": 0.5},
    )


def table_cell(**settings: Any) -> Row:
    """Return the errors of Tables 1 and 2 in percent for the decomposed policy, and their parts.

    The model's cost is station 2's plus λβ times a factor for step 1. The plain factor is c₁(1).
    The fitted one, the mean of c₁(X) + c₁(X + 1) at station 2, was chosen to match the printed
    Table 2 and has no derivation. No cost here counts C(s).
    """
    model = facility(**settings)
    real = solve(model, "decomposed")
    alone = evaluate(model.replace(**real.decision).replace(gathering=None, setup=None))
    delay = timing(model).mean_delay
    law, holding = np.array(alone.time_shares), model.holding_cost
    present = np.arange(law.size)
    row = {
        "real_sojourn": real.sojourn,
        "model_sojourn": alone.sojourn + delay,
        "real_cost": real.objective - real.costs["mismatch"],
        "station_cost": alone.costs["holding"] + alone.costs["processors"],
        "first_load": model.arrival_rate * delay,
        "plain_factor": float(holding(1)),
        "fitted_factor": law @ (holding(present) + holding(present + 1)),
    }
    row["sojourn_error"] = 100 * (1 - row["model_sojourn"] / real.sojourn)
    for rule in ("plain", "fitted"):
        row[f"{rule}_cost"] = row["station_cost"] + row["first_load"] * row[f"{rule}_factor"]
        row[f"{rule}_cost_error"] = 100 * (1 - row[f"{rule}_cost"] / row["real_cost"])
    return row


def simulated_check(model: ReservationModel, method: str, seed: int, tolerance: float) -> Row:
    """Solve a model, then simulate the answer."""
    exact = solve(model, method)
    run = evaluate(model.replace(**exact.decision), "simulation", seed=seed, tolerance=tolerance)
    return {"exact": exact, "simulated": run}


def enumerate_policies(model: ReservationModel, longest: int, moments: int) -> Row:
    """Try every rising policy that is at full speed beyond ``longest``, on a grid of moments.

    Return the cheapest that meets the limit, and the least cost of any mixture of two with the
    same moment.
    """
    system, limit = System(model), model.max_sojourn or np.inf
    rising = combinations_with_replacement(range(1, model.processors + 1), longest)
    policies = np.array([(0, *middle, model.processors) for middle in rising])
    best: Row = {"cost": np.inf, "mixed_cost": np.inf, "tried": len(policies) * moments}
    for moment in np.linspace(0, system.first_step.best_match, moments):
        decisions = [Decision(policy, np.array([moment])) for policy in policies]
        states = performance(system, decisions[0]).states  # the slowest policy needs the most
        scores = (truncated_performance(system, decision, states) for decision in decisions)
        costs, sojourns = np.array([(found.cost, found.sojourn) for found in scores]).T
        fast, slow = sojourns <= limit, sojourns > limit
        if not fast.any():
            continue
        winner = np.where(fast, costs, np.inf).argmin()
        if costs[winner] < best["cost"]:
            best |= {"cost": costs[winner], "sojourn": sojourns[winner], "moment": moment}
        share = (limit - sojourns[fast]) / (sojourns[slow, None] - sojourns[fast])
        mixed = costs[fast] + share * (costs[slow, None] - costs[fast])
        best["mixed_cost"] = min(best["mixed_cost"], mixed.min(initial=costs[winner]))
    return best


def decomposition_gap(
    first_load: float, second_load: float, tightening: float, mismatch_cost: float
) -> Row:
    """Compare the two methods at λ = 1, without a limit and with one.

    Args:
        first_load: λβ at s*, for exponential times with ER : ET = 3 : 2.
        second_load: λ/μ(1).
        tightening: The limit is this times the sojourn that the decomposed model predicts for its
            unconstrained policy.
        mismatch_cost: The price of C(s).
    """
    scale = timing(facility(1, 1, 2, 3)).mean_delay / first_load
    model = facility(1, 1 / second_load, 2 * scale, 3 * scale, mismatch_cost=mismatch_cost)
    paper, best = solve(model, "decomposed"), solve(model)
    row = {"extra_cost": paper.objective / best.objective - 1}
    limit = tightening * (solve_station(model).sojourn + first_load)
    for name, method in (("excess_sojourn", "decomposed"), ("joint_excess", "joint")):
        try:
            row[name] = solve(model.replace(max_sojourn=limit), method).sojourn / limit - 1
        except InputError:  # the limit is out of this method's reach
            row[name] = np.nan
    return row


def both_methods(model: ReservationModel) -> Row:
    """Solve a model with the paper's method and with ours."""
    return {method: solve(model, method) for method in SOLVE_METHODS}


def queue_dependence(model: ReservationModel) -> Row:
    """Solve a model with both methods, and with a moment for each queue length."""
    return both_methods(model) | {"by_queue": solve(model.replace(reserve_by_queue=True))}
