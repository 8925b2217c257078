"""Static routing: each arrival is forwarded with fixed probabilities.

Every server then sees a Poisson stream, of rate Λ_j = Σ_i f_ij, and is run optimally on its own
at a cost z_j(Λ_j). The best flows f minimise Σ z_j(Λ_j) + Σ d_ij f_ij. We replace each z_j, near
its current load, by a convex piecewise-linear function, solve that transport problem, and narrow
the window. Where the z_j are not convex the result is a local optimum. Either way it is the cost
of a real policy, and so an upper bound.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, sparse

from queuewise.core.errors import InputError
from queuewise.core.progress import progress
from queuewise.speed_scaling.effort import offered_speeds
from queuewise.speed_scaling.limits import MAX_POLICY_NUMBERS, MAX_QUEUE
from queuewise.speed_scaling.one_server import Queue, solve_server
from queuewise.speed_scaling.policy import Policy
from queuewise.speed_scaling.stability import MAX_UTILISATION, incidence, stable_flows
from queuewise.speed_scaling.system import System

_SEGMENTS = 8
_NARROWINGS = 5
_MAX_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class StaticPlan:
    """The flows f, each server's optimal queue under them, and the total cost."""

    system: System
    flows: np.ndarray
    queues: tuple[Queue, ...]
    cost: float
    converged: bool

    @property
    def loads(self) -> np.ndarray:
        return self.flows.sum(axis=0)

    @property
    def shares(self) -> np.ndarray:
        """The routing probabilities. A server without arrivals would keep its jobs."""
        flows = self.flows + np.diag(self.system.arrivals == 0)
        return flows / flows.sum(axis=1, keepdims=True)

    @cached_property
    def longest(self) -> int:
        """The longest queue for which a policy lists a speed and a joining cost."""
        return max(64, *(queue.reach(1e-10) for queue in self.queues))

    @property
    def spare_numbers(self) -> int:
        """How many speeds a table of actions may add to the policy's lists."""
        return MAX_POLICY_NUMBERS - 2 * self.system.size * (self.longest + 1)

    def accurate_queue(self, server: int, longest: int) -> Queue:
        """The server's queue, solved accurately for up to ``longest`` jobs, however rare."""
        return solve_server(self.system, server, self.loads[server], longest)

    def one_step_policy(self) -> Policy:
        """One step of policy improvement: the same speeds, and the cheapest queue to join."""
        longest = self.longest
        if self.spare_numbers < 0:
            fullest = np.argmax([queue.reach(1e-10) for queue in self.queues])
            raise InputError(
                f"its queue can reach {longest:,} jobs, and a policy that covers this for "
                f"{self.system.size} servers exceeds the limit of {MAX_POLICY_NUMBERS:,} numbers: "
                "it is almost fully loaded, or holding jobs is almost free",
                ("servers", self.system.names[fullest]),
            )
        queues = [self.accurate_queue(server, longest) for server in range(self.system.size)]
        return Policy(
            self.system.names,
            np.array([queue.speeds[: longest + 1] for queue in queues]),
            np.array([queue.joining[: longest + 1] for queue in queues]),
            self.system.routing_cost,
            self.system.last_hop,
        )


def best_static_plan(system: System) -> StaticPlan:
    """Optimise the flows. Unstable and degenerate systems are refused here."""
    flows = stable_flows(system, system.efforts.top, np.isfinite(system.routing_cost))
    queues, cost = _score(system, flows)
    radius = system.arrivals.max()
    narrowings = _NARROWINGS if np.isfinite(system.routing_cost).sum() > system.size else 0
    for _ in progress(range(_MAX_ROUNDS), "static routing, rounds"):
        if not narrowings:
            break
        trial, at_edge = _transport_step(system, flows, queues, radius, cost)
        trial_queues, trial_cost = _score(system, trial)
        improved = trial_cost < cost * (1 - 1e-11)
        if improved:
            flows, queues, cost = trial, trial_queues, trial_cost
        if not (improved and at_edge):
            radius /= _SEGMENTS
            narrowings -= 1
    plan = StaticPlan(system, flows, queues, cost, converged=not narrowings)
    _refuse_degenerate(plan)
    return plan


def no_routing_cost(system: System) -> float:
    """The optimal cost if no job is forwarded; infinite if some server then cannot cope."""
    return sum(_cost_alone(system, server) for server in range(system.size))


def fixed_speed_cost(plan: StaticPlan) -> float:
    """The cost of the plan's routing if each server has one speed, and idles when empty."""
    servers = range(plan.system.size)
    return _routing_cost(plan.system, plan.flows) + sum(
        _best_fixed_speed_cost(plan.system, server, plan.loads[server]) for server in servers
    )


def _cost_alone(system: System, server: int) -> float:
    if system.arrivals[server] >= MAX_UTILISATION * system.efforts.top[server]:
        return np.inf
    return solve_server(system, server, system.arrivals[server]).cost


def _routing_cost(system: System, flows: np.ndarray) -> float:
    used = flows > 0
    return float(flows[used] @ system.routing_cost[used])


def _score(system: System, flows: np.ndarray) -> tuple[tuple[Queue, ...], float]:
    queues = tuple(solve_server(system, *entry) for entry in enumerate(flows.sum(axis=0)))
    return queues, sum(queue.cost for queue in queues) + _routing_cost(system, flows)


def _transport_step(
    system: System, flows: np.ndarray, queues: tuple[Queue, ...], radius: float, cost: float
) -> tuple[np.ndarray, bool]:
    """The best flows with every load within ``radius`` of its own, and whether one hit the edge."""
    size, loads = system.size, flows.sum(axis=0)
    room = np.maximum(MAX_UTILISATION * system.efforts.top - loads, 0)
    reach = np.stack([np.minimum(radius, 0.75 * room), -np.minimum(radius, loads)], axis=1)
    slopes = np.zeros((size, 2, _SEGMENTS))
    for server, side in zip(*np.nonzero(np.abs(reach) > 1e-9 * radius), strict=True):
        grid = loads[server] + np.linspace(0, reach[server, side], _SEGMENTS + 1)
        costs = [queues[server].cost, *(solve_server(system, server, x).cost for x in grid[1:])]
        secants = np.diff(costs) / np.abs(np.diff(grid))
        tangent = queues[server].slope * np.sign(reach[server, side])
        # Rising slopes keep the approximation convex, and above z where z is not.
        slopes[server, side] = np.maximum.accumulate(np.maximum(secants, tangent))
    widths = np.repeat(np.where(np.abs(reach) > 1e-9 * radius, np.abs(reach), 0), _SEGMENTS)

    # The unknowns are changes, in units of the radius: first of the flows, then of the loads.
    sources, targets = np.nonzero(np.isfinite(system.routing_cost))
    signs = np.tile(np.repeat([-1.0, 1.0], _SEGMENTS), size)
    rows = size + np.repeat(np.arange(size), 2 * _SEGMENTS)
    segments = sparse.csr_array((signs, (rows, np.arange(len(rows)))), (2 * size, len(rows)))
    price = cost / system.arrivals.sum() or 1.0
    solution = optimize.milp(
        np.append(system.routing_cost[sources, targets], slopes) / price,
        constraints=(sparse.hstack([incidence(sources, targets, size), segments]), 0, 0),
        bounds=(
            np.append(-flows[sources, targets] / radius, np.zeros(len(rows))),
            np.append(np.full(len(sources), np.inf), widths / (_SEGMENTS * radius)),
        ),
    )
    if solution.x is None:
        return flows, False
    trial = flows.copy()
    trial[sources, targets] += radius * solution.x[: len(sources)]
    trial[trial <= 1e-12 * system.arrivals[:, None]] = 0
    trial *= (system.arrivals / np.maximum(trial.sum(axis=1), 1e-300))[:, None]
    change = trial.sum(axis=0) - loads
    at_edge = (change > 0.99 * reach[:, 0]) | (change < -0.99 * radius)
    return trial, bool(at_edge.any())


def _refuse_degenerate(plan: StaticPlan) -> None:
    """With a bounded holding cost, letting a queue grow for ever may be the cheapest course."""
    system = plan.system
    for server in range(system.size):
        ceiling = system.holding_ceiling(server)
        if np.isinf(ceiling) or not system.arrivals @ np.isfinite(system.routing_cost[:, server]):
            continue
        dumping = ceiling + sum(
            min(
                _cost_alone(system, other),
                system.holding(other, 0)[0] + rate * system.routing_cost[other, server],
            )
            if rate
            else system.holding(other, 0)[0]
            for other, rate in enumerate(system.arrivals.tolist())
            if other != server
        )
        abandoned = min(dumping, plan.cost - plan.queues[server].cost + ceiling)
        if abandoned <= plan.cost * (1 + 1e-9):
            raise InputError(
                f"the problem is degenerate: this cost never exceeds {ceiling:g}, so switching "
                "the server off and letting its queue grow for ever costs no more than the best "
                "static plan that serves every job",
                ("servers", system.names[server], "holding_cost"),
            )


def _best_fixed_speed_cost(system: System, server: int, load: float) -> float:
    spec = system.servers[server]
    if load == 0:
        return float(system.holding(server, 0)[0])

    def cost(speed: float) -> float:
        busy = load / speed
        longest = int(min(32 + 45 / -np.log(busy), MAX_QUEUE))
        law = (1 - busy) * busy ** np.arange(longest + 1)
        effort = spec.effort_cost(speed) - spec.effort_cost(0)
        return float(busy * effort + law @ system.holding(server, longest))

    offered = offered_speeds(spec)
    if offered is not None:
        # From the fastest down, until holding alone costs more than the best total so far.
        best = np.inf
        for speed in offered[offered > load][::-1]:
            total = cost(speed)
            if total - load / speed * (spec.effort_cost(speed) - spec.effort_cost(0)) > best:
                break
            best = min(best, total)
        return best
    # Search over the logarithm of the spare speed, up to the fastest that a queue would use.
    fastest = min(system.efforts.top[server], 2 * solve_server(system, server, load).speeds.max())
    spare = np.log(fastest / load - 1)
    found = optimize.minimize_scalar(
        lambda s: cost(load * (1 + np.exp(s))), bounds=(min(-9.0, spare - 1), spare)
    )
    return min(float(found.fun), cost(fastest))
