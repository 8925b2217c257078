"""`solve` and `evaluate`: from a model to a result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from queuewise.core.arrays import Floats
from queuewise.core.errors import InputError, check_choice, check_limit
from queuewise.core.result import Baseline
from queuewise.core.statistics import mean_interval
from queuewise.routing import limits
from queuewise.routing.bounds import fluid_flows, unqueued_throughput, upper_bound
from queuewise.routing.canonical import canonical
from queuewise.routing.heuristic import heuristic, proportional
from queuewise.routing.methods import choose
from queuewise.routing.model import RoutingModel
from queuewise.routing.network import Mask, Network
from queuewise.routing.result import EVALUATOR_NAMES, RoutingResult
from queuewise.routing.scoring import Score, missed_floors, score
from queuewise.routing.simulation import REPLICATIONS, simulate

EVALUATE_METHODS = ("auto", "exact", "aql", "bs", "asymptotic", "simulation")

_STARVED = 0.1  # of the throughput that the baseline gives the class
_COMPLETIONS = 4_000_000


def solve(
    model: RoutingModel, method: str = "auto", *, seed: int = 0, time_limit: float = 60.0
) -> RoutingResult:
    """Choose the routing probabilities, and score them by exact MVA if affordable, else by AQL.

    Args:
        model: The system.
        method: One of `SOLVE_METHODS`, or Theorem 1's heuristic for any m, such as ``heur-m3``.
            Only ``auto`` takes think times and floors into account when it chooses. ``ut`` is the
            exact vertex under selective admission, and otherwise the interior point's last step.
        seed: Seeds the search of ``auto``.
        time_limit: Seconds of processor time for one of the paper's programs.
    """
    if not time_limit > 0:
        raise InputError(f"must be greater than 0, but found {time_limit}", ("time_limit",))
    network = _network(model)
    form = canonical(network)
    _check_floors(model, network, form.network)
    choice = choose(form.network, method, model.admission == "selective", seed, time_limit)
    scored = score(network, form.restore(choice.routing))
    baseline = score(network, proportional(network) * (network.populations > 0))
    result = _report(model, network, scored, method)

    warnings = [*choice.warnings, *result.warnings]
    if method != "auto" and (network.think_times.any() or network.floors.any()):
        warnings.append(f"{method} ignores think times and floors when it chooses; auto does not")
    elif scored.shortfall:
        warnings.append("no routing was found that meets every floor; they may be out of reach")
    starved = (scored.throughput > 0) & (scored.throughput < _STARVED * baseline.throughput)
    if starved.any():
        warnings.append(
            "under a tenth of the throughput that the baseline gives them goes to "
            f"{_listed(model.class_names, starved)}; min_throughput protects a class"
        )
    missed = method == "auto" and scored.shortfall > 0
    return replace(
        result,
        converged=result.converged and choice.converged and not missed,
        timed_out=choice.timed_out,
        guarantee=choice.guarantee,
        baseline=Baseline("routing in proportion to speed", baseline.revenue),
        warnings=tuple(warnings),
    )


def evaluate(
    model: RoutingModel, method: str = "auto", *, seed: int = 0, completions: int = _COMPLETIONS
) -> RoutingResult:
    """Score the routing that the model states.

    Args:
        model: The system, with its `routing`.
        method: One of `EVALUATE_METHODS`. ``auto`` is exact where affordable and else AQL; the
            result's `evaluator` says which.
        seed: Seeds a simulation.
        completions: How many completions a simulation measures, over ten replications.
    """
    check_choice("method", method, EVALUATE_METHODS)
    network = _network(model)
    routing = model.stated_routing() * (network.populations > 0)
    if not routing.any():
        raise InputError("every class that has jobs is shut out", ("routing",))
    if method != "simulation":
        return _report(model, network, score(network, routing, method), method)

    if completions < 1000:
        raise InputError(f"must be at least 1000, but found {completions}", ("completions",))
    runs = simulate(network, routing, model.service, completions, seed)
    result = _report(
        model, network, Score.of(network, routing, runs.mean(axis=0), method, True), method
    )
    durations = completions / REPLICATIONS / runs.sum(axis=1)
    few = routing.any(axis=0) & (durations @ runs / REPLICATIONS < 20 * network.populations)
    warnings = result.warnings
    if few.any():
        warnings += (
            f"a job of {_listed(model.class_names, few)} completed under 20 times in a "
            "replication, so the start may bias the figures; simulate more completions",
        )
    widths = [mean_interval(column).ci95 for column in runs.T]
    return replace(
        result,
        ci95=mean_interval(runs @ network.revenues).ci95,
        throughput_ci95=dict(zip(model.class_names, widths, strict=True)),
        warnings=warnings,
    )


def heuristic_routing(model: RoutingModel, m: int = 2) -> tuple[Floats, float]:
    """Theorem 1's routing matrix, with a row per server, and its competitive ratio.

    Nothing is evaluated, so this is the fast way to the heuristic in a large network.
    """
    form = canonical(model.network())
    built = heuristic(form.network, m)
    return form.restore(built.routing), built.guarantee


def _network(model: RoutingModel) -> Network:
    """The model's arrays. A default floor does not apply to a class that has no jobs."""
    network = model.network()
    return replace(network, floors=network.floors * (network.populations > 0))


def _check_floors(model: RoutingModel, network: Network, normalised: Network) -> None:
    if not network.floors.any():
        return
    check_limit("pairs of server and class for floors", network.rates.size, limits.PROGRAM_PAIRS)
    floored = np.flatnonzero(network.floors)
    most = unqueued_throughput(network.part(np.arange(len(network.rates)), floored))
    for r, limit in zip(floored, most, strict=True):
        if network.floors[r] > limit * (1 + 1e-9):
            name = model.class_names[r]
            raise InputError(
                f"class {name!r} cannot complete more than {limit:.6g} per unit time, even with "
                f"the servers to itself, but its floor is {network.floors[r]:g}",
                ("classes", name, "min_throughput"),
            )
    if fluid_flows(normalised) is None:
        raise InputError(
            f"the floors (min_throughput) of {_listed(model.class_names, network.floors > 0)} "
            "together need more than the servers can do",
            ("classes",),
        )


def _report(model: RoutingModel, network: Network, scored: Score, method: str) -> RoutingResult:
    servers, classes = model.server_names, model.class_names
    has_jobs, throughput = network.populations > 0, scored.throughput
    matrix = scored.routing.copy()
    # A class with no jobs affects nothing. Should it get some, its fastest server is a fair guess.
    for r in np.flatnonzero(~has_jobs):
        matrix[network.rates[:, r].argmax(), r] = float(network.rates[:, r].any())
    routing: dict[str, dict[str, float]] = {name: {} for name in classes}
    for i, r in zip(*np.divmod(np.flatnonzero(matrix > 0), len(classes)), strict=True):
        routing[classes[r]][servers[i]] = float(matrix[i, r])
    use = network.demands(matrix) * (throughput * model.max_utilization)
    response = {
        name: max(float(jobs / flow - think), 0.0) if flow > 0 else None
        for name, jobs, flow, think in zip(
            classes, network.populations, throughput, network.think_times, strict=True
        )
    }

    warnings = []
    if not scored.converged:
        warnings.append(f"{EVALUATOR_NAMES[scored.evaluator]} did not converge")
    if (shut_out := has_jobs & ~matrix.any(axis=0)).any():
        warnings.append(f"no service at all goes to {_listed(classes, shut_out)}")
    active = network
    if scored.shortfall:
        missed = missed_floors(network, throughput) > 0
        warnings.append(f"the throughput of {_listed(classes, missed)} is below min_throughput")
        active = replace(network, floors=np.zeros(len(classes)))  # so that the bound covers it
    if not has_jobs.all():
        active = active.part(np.arange(len(servers)), np.flatnonzero(has_jobs))
    bound = upper_bound(active)
    return RoutingResult(
        method=method,
        objective=scored.revenue,
        converged=scored.converged,
        warnings=tuple(warnings),
        routing=routing,
        throughput=dict(zip(classes, throughput.tolist(), strict=True)),
        throughput_ci95=None,
        response_time=response,
        utilization=dict(zip(servers, use.sum(axis=1).tolist(), strict=True)),
        upper_bound=bound,
        gap=1 - scored.revenue / bound if bound else 0.0,
        evaluator=scored.evaluator,
        shut_out=tuple(classes[r] for r in np.flatnonzero(shut_out)),
        probabilities=matrix,
        class_utilization=use,
    )


def _listed(names: Sequence[str], chosen: Mask) -> str:
    picked = [repr(names[r]) for r in np.flatnonzero(chosen).tolist()]
    return ", ".join(picked[:4]) + (f" and {len(picked) - 4} more" if len(picked) > 4 else "")
