"""The ways of choosing capacities, put together from the algorithms."""

import numpy as np

from queuewise.capacity.fixed_point import Oracle, fixed_point
from queuewise.capacity.goal import Goal, Observer, Search
from queuewise.capacity.kiefer_wolfowitz import Schedule, kiefer_wolfowitz
from queuewise.capacity.network import Network
from queuewise.capacity.product_form import equal_utilisation, square_root_allocation
from queuewise.capacity.sample_path import FIRST_EFFORT, sample_path_descent
from queuewise.capacity.simulation import SimulatedQueues, Simulator
from queuewise.capacity.target import meet_target
from queuewise.capacity.whole_servers import FittedQueues, discrete_fixed_point, local_search
from queuewise.core.arrays import Floats
from queuewise.core.errors import InputError

SOLVE_METHODS = ("auto", "two-phase", "fixed-point", "stochastic-approximation", "product-form")


def product_form_allocation(network: Network, goal: Goal) -> Floats:
    """Return the allocation that would be best if all times were exponential."""
    if network.whole.any():
        return FittedQueues.product_form(network).optimum(goal)
    return square_root_allocation(network, network.rates, goal)


def first_phase(network: Network, goal: Goal, oracle: Oracle, tolerance: float = 0.01) -> Search:
    """Find the fixed point, with the safeguard if plain iteration does not settle."""
    if network.whole.any():
        return discrete_fixed_point(network, goal, oracle)
    plain = fixed_point(network, goal, oracle, tolerance=tolerance, max_iterations=15)
    if plain.converged:
        return plain
    guarded = fixed_point(
        network, goal, oracle, plain.capacity, update="safeguarded", tolerance=tolerance
    )
    return guarded._replace(iterations=plain.iterations + guarded.iterations)


def rough_start(simulator: Simulator, goal: Goal, observe: Observer | None = None) -> Floats:
    """Return a fixed point from short runs: a start needs no more."""
    oracle = SimulatedQueues(simulator, None, effort=FIRST_EFFORT)
    return fixed_point(
        simulator.network, goal, oracle, tolerance=0.1, max_iterations=8, observe=observe
    ).capacity


def search(simulator: Simulator, goal: Goal, method: str, precision: float) -> Search:
    """Choose capacities by one of the methods that simulate."""
    network = simulator.network
    steps: list[Search] = []
    if network.whole.any():
        if method == "stochastic-approximation":
            raise InputError(
                "stochastic-approximation needs continuous capacity, but "
                f"{network.names[network.whole.argmax()]} has whole servers (a server_rate); "
                "use auto, or any other method",
                ("method",),
            )
        steps.append(first_phase(network, goal, SimulatedQueues(simulator, precision)))
        capacity = steps[0].capacity
        if method != "fixed-point":
            exact = goal.has_budget or network.whole.all()
            held = goal if exact else Goal(budget=network.spend(capacity))
            steps = [local_search(simulator, held, capacity, precision)]
            capacity = steps[0].capacity
    elif method == "fixed-point":
        steps.append(first_phase(network, goal, SimulatedQueues(simulator, precision)))
        capacity = steps[0].capacity
    else:
        if method == "two-phase":
            capacity = first_phase(network, goal, SimulatedQueues(simulator, precision)).capacity
        elif method == "stochastic-approximation" and goal.has_budget:
            capacity = equal_utilisation(network, goal.budget)
        else:
            capacity = rough_start(simulator, goal)
        if method != "auto":
            schedule = Schedule(min(5 * precision, 0.5), precision)
            steps.append(kiefer_wolfowitz(simulator, capacity, schedule, max_iterations=60))
            capacity = steps[0].capacity
    if method == "auto":
        steps.append(sample_path_descent(simulator, capacity))
    if not goal.has_budget and not network.whole.all():
        steps.append(meet_target(simulator, steps[-1].capacity, goal.target, precision / 2))
        before, after = (network.costs @ (step.capacity - network.rates) for step in steps[-2:])
        # The best shares of the slack change slowly with its total, but they do change.
        if method == "auto" and abs(np.log(after / before)) > 0.2:
            steps[-2] = sample_path_descent(simulator, steps[-1].capacity)
            steps[-1] = meet_target(simulator, steps[-2].capacity, goal.target, precision / 2)
    iterations = sum(step.iterations for step in steps)
    return Search(steps[-1].capacity, iterations, all(step.converged for step in steps))
