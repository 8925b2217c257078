"""The chapter's simulation experiments. Each function is one task of a sweep."""

import time
from typing import Any

import numpy as np

from queuewise.capacity.experiments_inputs import chapter_model
from queuewise.capacity.fixed_point import fixed_point
from queuewise.capacity.goal import Goal, Search
from queuewise.capacity.kiefer_wolfowitz import Schedule, kiefer_wolfowitz
from queuewise.capacity.methods import SOLVE_METHODS, product_form_allocation, rough_start
from queuewise.capacity.model import CapacityModel
from queuewise.capacity.network import Network
from queuewise.capacity.product_form import jackson_queue_lengths, with_slack
from queuewise.capacity.sample_path import sample_path_descent
from queuewise.capacity.simulation import SCORING, SimulatedQueues, Simulator
from queuewise.capacity.solving import solve
from queuewise.core.arrays import Floats
from queuewise.core.statistics import Estimate

#: The keys of a layout, its weights and its variabilities.
Setting = tuple[str, str, str]
Row = dict[str, Any]


def prepared(setting: Setting, seed: int) -> tuple[Simulator, Goal]:
    """Return a simulator of one of the chapter's settings, and its budget."""
    model = chapter_model(*setting)
    return Simulator(Network.of(model), seed), Goal(budget=model.budget or np.inf)


def task_seed(seed: int, *key: int) -> int:
    """Return a seed for one task, unrelated to that of any other."""
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1)[0])


def random_start(network: Network, goal: Goal, seed: int) -> Floats:
    """Draw uniformly among the allocations that give every station a third of an equal share.

    Nearer the boundary, one run at a load of almost 100% would cost more than all the rest.
    """
    shares = np.random.default_rng(seed).dirichlet(np.ones(network.size))
    shares = 2 / 3 * shares + 1 / 3 / network.size
    return with_slack(network, network.rates, shares / network.costs, goal.budget)


def reference_optimum(setting: Setting, tolerance: float, seed: int) -> Floats:
    """Return the sample-path optimum, to an expected gap of ``tolerance``."""
    simulator, goal = prepared(setting, seed)
    return sample_path_descent(
        simulator, rough_start(simulator, goal), tolerance=tolerance
    ).capacity


def gaps_to(
    setting: Setting, reference: Floats, allocations: list[Floats], precision: float, seed: int
) -> tuple[Estimate, list[Estimate]]:
    """Return the objective of ``reference``, and each allocation's gap to it on the same sample."""
    simulator, _ = prepared(setting, seed)
    base = simulator.run(reference, SCORING, precision=precision)
    distinct = {capacity.tobytes(): capacity for capacity in allocations}
    gaps = {
        key: simulator.run(capacity, SCORING, plan=base.plan).gap_to(base)
        for key, capacity in distinct.items()
    }
    return base.objective, [gaps[capacity.tobytes()] for capacity in allocations]


def fixed_point_quality(
    setting: Setting, precision: float, steps: int, tolerance: float, seed: int
) -> Row:
    """One point of Figure 3: the fixed point, the product form and the two-phase answer, scored."""
    simulator, goal = prepared(setting, seed)
    network = simulator.network
    first = fixed_point(network, goal, SimulatedQueues(simulator, precision))
    schedule = Schedule(5 * precision, 2 * precision, max(steps, 2))
    second = kiefer_wolfowitz(simulator, first.capacity, schedule, max_iterations=steps)
    best = sample_path_descent(simulator, first.capacity, tolerance=tolerance)
    product_form = product_form_allocation(network, goal)
    base = simulator.run(best.capacity, SCORING, precision=precision)
    runs = {
        name: simulator.run(capacity, SCORING, plan=base.plan)
        for name, capacity in [
            ("fixed point", first.capacity),
            ("two-phase", second.capacity),
            ("product form", product_form),
        ]
    }
    row: Row = dict(zip(("network", "weights", "variability"), setting, strict=True))
    for name, run in runs.items():
        row[name], row[f"{name} ±"] = run.gap_to(base)
    row["second phase gain"], row["second phase gain ±"] = runs["fixed point"].gap_to(
        runs["two-phase"]
    )
    predicted = network.weights @ jackson_queue_lengths(network, product_form)
    real = runs["product form"].objective
    row["prediction"], row["prediction ±"] = real.mean / predicted - 1, real.ci95 / predicted
    return row | {"iterations": first.iterations, "converged": first.converged and best.converged}


def _record(simulator: Simulator, found: Search) -> Row:
    simulated_time = simulator.completions / simulator.network.rates.sum()
    return found._asdict() | {"completions": simulator.completions, "time": simulated_time}


def _descend(simulator: Simulator, start: Floats, schedule: Schedule, iterations: int) -> Row:
    found = kiefer_wolfowitz(
        simulator, start, schedule, common_numbers=False, tolerance=0.05, max_iterations=iterations
    )
    return _record(simulator, found)


def descent_trial(setting: Setting, schedule: Schedule, iterations: int, seed: int) -> Row:
    """One trial of Table 1: Kiefer-Wolfowitz alone, on independent runs, from a random start."""
    simulator, goal = prepared(setting, seed)
    return _descend(simulator, random_start(simulator.network, goal, seed), schedule, iterations)


def two_phase_trial(
    setting: Setting,
    precision: float,
    schedule: Schedule | None,
    iterations: int,
    tolerance: float,
    seed: int,
) -> dict[str, Row]:
    """One trial of Table 2, from the start that :func:`descent_trial` has with the same seed.

    Without a ``schedule``, the costly second phase is left out.
    """
    simulator, goal = prepared(setting, seed)
    start = random_start(simulator.network, goal, seed)
    first = fixed_point(simulator.network, goal, SimulatedQueues(simulator, precision), start)
    rows = {"fixed point": _record(simulator, first)}
    if schedule is not None:
        rows["two-phase"] = _descend(simulator, first.capacity, schedule, iterations)
    alone = Simulator(simulator.network, task_seed(seed, 0))
    found = sample_path_descent(alone, start, tolerance=tolerance)
    return rows | {"sample path": _record(alone, found)}


class _WorkSpent(Exception):
    """A method has used all the simulated work that it was allowed."""


def race_entry(
    setting: Setting,
    method: str,
    precision: float,
    tolerance: float,
    work: float,
    gain: float,
    seed: int,
) -> list[tuple[int, Floats]]:
    """Return one method's iterates, each with the services simulated so far, up to ``work``."""
    simulator, goal = prepared(setting, seed)
    network = simulator.network
    start = product_form_allocation(network, goal)
    iterates = [(0, start)]

    def observe(capacity: Floats) -> None:
        iterates.append((simulator.completions, capacity))
        if simulator.completions >= work:
            raise _WorkSpent

    try:
        if method == "auto":
            start = rough_start(simulator, goal, observe)
            sample_path_descent(simulator, start, tolerance=tolerance, observe=observe)
            return iterates
        if method in ("fixed point", "two-phase"):
            oracle = SimulatedQueues(simulator, precision)
            start = fixed_point(network, goal, oracle, observe=observe).capacity
        if method != "fixed point":
            kiefer_wolfowitz(
                simulator,
                start,
                Schedule(0.1, 0.1),  # short runs, so that many steps fit into the work
                common_numbers=method == "Kiefer-Wolfowitz, common numbers",
                gain=gain,
                tolerance=0,
                max_iterations=10**6,
                observe=observe,
            )
    except _WorkSpent:
        pass
    return iterates


def iterate_at(iterates: list[tuple[int, Floats]], work: float) -> Floats:
    """Return the answer that a method would give if it were stopped after ``work`` services."""
    return [capacity for spent, capacity in iterates if spent <= work][-1]


def own_system_row(model: CapacityModel, method: str, precision: float, seed: int) -> Row:
    """Solve a reader's model by one method."""
    started = time.process_time()
    result = solve(model, method, seed=seed, precision=precision)
    return {
        "method": method,
        "objective": result.objective,
        "± (95%)": result.ci95,
        "spend": result.spend,
        "services to search": result.search_completions,
        "converged": result.converged,
        "seconds": time.process_time() - started,
    }


def applicable_methods(model: CapacityModel) -> tuple[list[str], str]:
    """Return the methods that can solve a model, and a remark on any that cannot, or coincide."""
    network = Network.of(model)
    methods, remark = list(SOLVE_METHODS), ""
    if network.whole.any():
        methods.remove("stochastic-approximation")
        remark = "`stochastic-approximation` is left out, because it cannot move whole servers."
    if network.is_jackson:
        remark += " All times are exponential, so the product form is exact, and so are the scores."
    elif network.whole.any():
        remark += " The second phase of `two-phase` is here a local search over the servers."
    return methods, remark.strip()
