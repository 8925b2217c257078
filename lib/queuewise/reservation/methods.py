"""``solve`` and ``evaluate``: check feasibility, run a method, and score it in the real system."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from queuewise.core.errors import InputError, check_choice
from queuewise.core.result import Baseline
from queuewise.reservation.baseline import best_fixed
from queuewise.reservation.decomposed import decomposed
from queuewise.reservation.feasibility import check_solvable, check_stable
from queuewise.reservation.joint import joint
from queuewise.reservation.model import ReservationModel
from queuewise.reservation.result import ReservationResult
from queuewise.reservation.semi_markov import TRUSTED_SHARE, Performance, performance
from queuewise.reservation.simulation import Simulated, simulate
from queuewise.reservation.system import Decision, System

SOLVE_METHODS = ("joint", "decomposed")
EVALUATE_METHODS = ("exact", "simulation")


def solve(model: ReservationModel, method: str = "joint", *, seed: int = 0) -> ReservationResult:
    """Choose when to reserve, and how many processors to use.

    Args:
        model: The system.
        method: ``joint`` optimises the real system. ``decomposed`` is the paper's approximation,
            which can break the sojourn limit.
        seed: Unused, since neither method draws random numbers.
    """
    check_choice("method", method, SOLVE_METHODS)
    system = System(model)
    check_solvable(system)
    optimum = joint(system) if method == "joint" else decomposed(system)
    result = _exact_result(system, _shortened(system, optimum.decision), method)
    warnings = list(result.warnings)
    if not optimum.converged:
        warnings.append(
            "the optimisation did not settle within the longest queue that it can handle: "
            "the load is very near 1, or long queues cost almost nothing"
        )
    if method == "decomposed":
        predicted = optimum.performance
        result = replace(
            result, predicted_objective=predicted.cost, predicted_sojourn=predicted.sojourn
        )
        if model.reserve_by_queue:
            warnings.append("the method `decomposed` ignores reserve_by_queue")
    fixed = best_fixed(system)
    return replace(
        result,
        converged=result.converged and optimum.converged,
        warnings=tuple(warnings),
        multiplier=None if model.max_sojourn is None else float(optimum.multiplier),
        baseline=Baseline(
            f"the best fixed allocation ({fixed.processors[-1]} of {model.processors} processors)",
            performance(system, fixed).cost,
        ),
    )


def evaluate(
    model: ReservationModel, method: str = "exact", *, seed: int = 0, tolerance: float = 0.005
) -> ReservationResult:
    """Score the model's ``policy``, ``reserve_after`` and ``randomization`` in the real system.

    Args:
        model: The system and the decision.
        method: ``exact`` solves the semi-Markov chain, and ``simulation`` runs the system.
        seed: The simulation's seed.
        tolerance: The relative half-width at which the simulation stops.
    """
    check_choice("method", method, EVALUATE_METHODS)
    if model.policy is None:
        raise InputError("is needed to evaluate: list processors by number present", ("policy",))
    if model.reserve_after is None and model.has_first_step:
        raise InputError("is needed to evaluate: 0 reserves at once", ("reserve_after",))
    system = System(model)
    moments = np.array(model.reserve_after or 0.0, dtype=float, ndmin=1)
    decision = Decision(np.array(model.policy), moments, model.randomization)
    warnings: tuple[str, ...] = ()
    if not model.has_first_step and any(branch.moments.any() for branch in decision.branches()):
        warnings = ("reserve_after is ignored: without gathering and setup there is no step 1",)
        exception = model.randomization
        kept = exception if exception and exception.reserve_after is None else None
        decision = Decision(decision.processors, np.zeros(1), kept)
    check_stable(system, decision)
    if method == "exact":
        result = _exact_result(system, decision, method)
    else:
        run = simulate(system, decision, seed, tolerance)
        warning = f"the simulation reached its longest run before a precision of {tolerance:.2%}"
        result = _result(system, decision, method, run, None if run.converged else warning)
    return replace(result, warnings=result.warnings + warnings + _idling_warnings(system, decision))


def _idling_warnings(system: System, decision: Decision) -> tuple[str, ...]:
    """Point out a level that the queue cannot fall below, which is usually a slip in the list."""
    chance = decision.randomization.probability if decision.randomization else 0.0
    usual, other = (system.speeds[branch.processors] for branch in decision.branches())
    floor = np.flatnonzero((1 - chance) * usual + chance * other == 0).max(initial=0)
    if floor == 0:
        return ()
    return (
        f"the policy serves nobody with {floor} present, so once the queue has reached that "
        "length it never gets shorter; the exact method scores that state of affairs, "
        "and a simulation may end before it arises",
    )


def _shortened(system: System, decision: Decision) -> Decision:
    """Drop the entries for queues so long that they have no effect on the performance."""
    if not _is_stable(system, decision):
        size = decision.size // 2  # the upper half feels the truncation
        return _first_entries(decision, size)
    full = performance(system, decision)
    size = max(int(np.count_nonzero(full.beyond > 1e-10)) + 1, 3)
    while size < decision.size:
        short = _first_entries(decision, size)
        if _is_stable(system, short):
            found = performance(system, short)
            if np.allclose(
                (found.queue_cost, found.sojourn), (full.queue_cost, full.sojourn), 1e-10, 0
            ):
                return short
        size += size // 2
    return _first_entries(decision, decision.size)


def _first_entries(decision: Decision, size: int) -> Decision:
    def without_repeats(entries: NDArray[Any]) -> NDArray[Any]:
        changes = np.flatnonzero(np.diff(entries[:size]))
        return entries[: changes[-1] + 2 if changes.size else 1]

    moments = decision.moments.copy()
    moments[0] = moments[min(1, moments.size - 1)]  # no step 1 starts in an empty system
    processors = without_repeats(decision.processors)
    return Decision(processors, without_repeats(moments), decision.randomization)


def _is_stable(system: System, decision: Decision) -> bool:
    return system.load(decision.processors[-1], decision.moments[-1]) < 1


def _exact_result(system: System, decision: Decision, method: str) -> ReservationResult:
    if not _is_stable(system, decision):
        return _unstable_result(system, decision, method)
    found = performance(system, decision)
    warning = (
        f"queues longer than {found.states:,} are left out although they still matter, "
        "so the cost and the sojourn are too low"
    )
    trusted = found.upper_share <= TRUSTED_SHARE
    return _result(system, decision, method, found, None if trusted else warning)


def _unstable_result(system: System, decision: Decision, method: str) -> ReservationResult:
    """Only the decomposed model, which overlooks the blocking in step 1, proposes such a thing."""
    moment, none = float(decision.moments[-1]), np.empty(0)
    mismatch = float(system.mismatch_cost(moment))
    found = Performance(np.inf, np.nan, mismatch, np.inf, none, none, none, none)
    result = _result(system, decision, method, found, None)
    highest = system.arrival_rate / system.load(system.fastest, moment)
    warning = (
        f"the real system is unstable when it reserves after {moment:.5g}, where it takes "
        f"arrival rates below {highest:.6g}; the method `joint` reserves earlier"
    )
    return replace(result, objective=np.inf, warnings=(warning, *result.warnings))


def _result(
    system: System,
    decision: Decision,
    method: str,
    found: Performance | Simulated,
    shortfall: str | None,
) -> ReservationResult:
    """Assemble a result. ``shortfall`` says which tolerance was missed, if one was."""
    ci95 = sojourn_ci95 = None
    if isinstance(found, Simulated):
        (cost, ci95), (sojourn, sojourn_ci95) = found.cost, found.sojourn
    else:
        cost, sojourn = found.cost, found.sojourn
    warnings = [shortfall] if shortfall else []
    limit = system.model.max_sojourn
    meets_limit = None
    if limit is not None:
        meets_limit = bool(sojourn - (sojourn_ci95 or 0) <= limit * (1 + 1e-7))
        if not meets_limit:
            warnings.append(
                f"the sojourn limit of {limit:.6g} is broken: "
                f"the real system's mean sojourn is {sojourn:.6g}"
            )
    moments = decision.moments.tolist()
    parts = {"holding": found.holding, "processors": found.processing, "mismatch": found.mismatch}
    return ReservationResult(
        method=method,
        objective=float(cost),
        ci95=ci95,
        converged=shortfall is None,
        warnings=tuple(warnings),
        reserve_after=moments[0] if len(moments) == 1 else tuple(moments),
        policy=tuple(decision.processors.tolist()),
        randomization=decision.randomization,
        sojourn=float(sojourn),
        sojourn_ci95=sojourn_ci95,
        max_sojourn=limit,
        meets_limit=meets_limit,
        costs=parts,
        time_shares=tuple(found.law.tolist()),
    )
