"""Scoring an allocation, and putting the score into the user's names."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from queuewise.capacity.brownian import brownian_run
from queuewise.capacity.limits import MAX_SERVERS
from queuewise.capacity.model import ROUNDING, CapacityModel
from queuewise.capacity.network import Network
from queuewise.capacity.output_analysis import Run, queue_interval, shortest_plan
from queuewise.capacity.product_form import jackson_queue_lengths
from queuewise.capacity.result import CapacityResult
from queuewise.capacity.simulation import SCORING, Simulator
from queuewise.capacity.streams import Sample
from queuewise.core.arrays import Floats
from queuewise.core.errors import InputError, check_choice, check_limit

EVALUATE_METHODS = ("simulation", "brownian", "product-form")
#: Below this utilisation, the heavy-traffic approximation comes with a warning.
_HEAVY_TRAFFIC = 0.8


class Score(NamedTuple):
    """Mean queue lengths, with the run behind them if they are simulated."""

    queues: Floats
    run: Run | None = None

    @property
    def ci95(self) -> float | None:
        """The half-width of the objective's interval."""
        return None if self.run is None else self.run.objective.ci95


def check_settings(seed: int, precision: float) -> None:
    """Refuse a seed or a precision that makes no sense."""
    if seed < 0:
        raise InputError(f"must not be negative, but found {seed}", ("seed",))
    if not 0 < precision < 1:
        raise InputError(f"must lie between 0 and 1, but found {precision}", ("precision",))


def simulated_score(
    simulator: Simulator, capacity: Floats, precision: float, beside: Run | None = None
) -> Score:
    """Score on random numbers that no search has seen, and on all those of a run ``beside``."""
    plan = shortest_plan(simulator.network, capacity)
    if beside is not None and beside.plan.batch_length >= plan.batch_length:
        plan = beside.plan
    run = simulator.run(capacity, SCORING, precision=precision, plan=plan)
    return Score(run.queue_lengths, run)


def checked_capacity(model: CapacityModel, network: Network) -> Floats:
    """Return the capacities that the model states, if they keep up with the load."""
    capacity = np.empty(network.size)
    check_limit("whole servers", sum(s.servers or 0 for s in model.stations.values()), MAX_SERVERS)
    for i, name in enumerate(network.names):
        field = "servers" if network.whole[i] else "capacity"
        stated = getattr(model.stations[name], field)
        if stated is None:
            raise InputError("evaluating needs this field", ("stations", name, field))
        capacity[i] = stated * (network.server_rates[i] or 1)
        if capacity[i] <= network.rates[i] * (1 + ROUNDING / 1e4):
            raise InputError(
                f"a capacity of {capacity[i]:.10g} does not exceed the arrival rate "
                f"{network.rates[i]:.10g}, so the queue would grow without bound",
                ("stations", name, field),
            )
    return capacity


def build_result(
    model: CapacityModel,
    network: Network,
    capacity: Floats,
    score: Score,
    *,
    converged: bool = True,
    warnings: tuple[str, ...] = (),
    idle_capacity: dict[str, float] | None = None,
    **fields: Any,
) -> CapacityResult:
    """Assemble a result. Stations without traffic have ``idle_capacity``, or else none."""

    def by_station(values: Floats) -> dict[str, float]:
        return dict.fromkeys(model.stations, 0.0) | network.named(values)

    idle = [name for name in model.stations if name not in network.names]
    if idle:
        warnings += (f"No job reaches {', '.join(idle)}, so no capacity is needed there.",)
    widths = None
    if score.run is not None:
        widths = by_station(np.array([queue_interval(queue).ci95 for queue in score.run.batches.T]))
        if not score.run.converged:
            converged = False
            warnings += (
                "The simulation reached its limit before the length that it needed, so the queue "
                f"lengths may be too low. The highest utilisation is "
                f"{np.max(network.rates / capacity):.4%}.",
            )
    capacities = by_station(capacity) | (idle_capacity or {})
    spend = sum(model.stations[name].cost * value for name, value in capacities.items())
    if model.budget is not None and model.budget < spend <= model.budget * (1 + 1e-12):
        spend = model.budget  # three servers at 0.1 cost 0.3, whatever binary fractions say
    server_rates = {name: s.server_rate or model.server_rate for name, s in model.stations.items()}
    return CapacityResult(
        objective=float(network.weights @ score.queues),
        ci95=score.ci95,
        converged=converged,
        warnings=warnings,
        capacity=capacities,
        servers={name: round(capacities[name] / r) for name, r in server_rates.items() if r},
        arrival_rate=by_station(network.rates),
        utilization=by_station(network.rates / capacity),
        queue_length=by_station(score.queues),
        queue_length_ci95=widths,
        sojourn={**dict.fromkeys(model.stations), **network.named(score.queues / network.rates)},
        spend=spend,
        **fields,
    )


def evaluate(
    model: CapacityModel, method: str = "simulation", *, seed: int = 0, precision: float = 0.01
) -> CapacityResult:
    """Score the capacities, or the numbers of servers, that the model states.

    Args:
        model: A network with ``capacity`` or ``servers`` at every station that has traffic.
        method: ``simulation`` of the network itself; ``brownian``, its heavy-traffic
            approximation, for networks without feedback; or ``product-form``, which is exact
            when all times are exponential.
        seed: Chooses the random numbers. Two allocations scored with one seed share them.
        precision: The run stops when the objective's 95% interval is within this part of it.
    """
    check_choice("method", method, EVALUATE_METHODS, ("method",))
    check_settings(seed, precision)
    network = Network.of(model)
    capacity = checked_capacity(model, network)
    simulator = Simulator(network, seed, verbose=True)
    warnings: tuple[str, ...] = ()
    if method == "simulation":
        score = simulated_score(simulator, capacity, precision)
    elif method == "brownian":
        run = brownian_run(network, capacity, Sample(seed), precision=precision, verbose=True)
        score = Score(np.maximum(run.queue_lengths, 0), run)
        loads = network.rates / capacity
        if loads.min() < _HEAVY_TRAFFIC:
            warnings += (
                f"The Brownian model assumes heavy traffic, but {network.names[loads.argmin()]} "
                f"is only {loads.min():.0%} busy. Check the answer by simulation.",
            )
        if np.any(network.servers(capacity) > 1):
            warnings += ("The Brownian model treats several servers as one fast server.",)
    else:
        score = Score(jackson_queue_lengths(network, capacity))
        if not network.is_jackson:
            warnings += ("The product form takes all times as exponential, and here some are not.",)
    idle_capacity = {
        name: s.capacity or (s.servers or 0) * (s.server_rate or model.server_rate or 0.0)
        for name, s in model.stations.items()
        if name not in network.names
    }
    result = build_result(
        model,
        network,
        capacity,
        score,
        method=method,
        warnings=warnings,
        idle_capacity=idle_capacity,
        completions=simulator.completions,
    )
    if model.budget is not None and result.spend > model.budget * (1 + ROUNDING):
        overspent = f"These capacities cost {result.spend:.6g}; the budget is {model.budget:.6g}."
        return replace(result, warnings=(*result.warnings, overspent))
    return result
