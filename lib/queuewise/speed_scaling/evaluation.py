"""A given policy on a given system: whether it can run there, and its actions on a box."""

from dataclasses import replace

import numpy as np

from queuewise.core.errors import InputError
from queuewise.speed_scaling.exact import Solution, score
from queuewise.speed_scaling.lattice import Actions, Box
from queuewise.speed_scaling.policy import Policy
from queuewise.speed_scaling.stability import stable_flows
from queuewise.speed_scaling.system import System


def fit_policy(policy: Policy, system: System) -> Policy:
    """The policy with its servers in the system's order. Raises if it cannot run there."""
    if set(policy.servers) != set(system.names):
        odd = sorted(set(policy.servers) ^ set(system.names))
        cause = f"its servers are not the model's: only one of the two has {', '.join(odd[:8])}"
        raise InputError(cause, ("policy",))
    policy = _reordered(policy, system.names)
    used = np.isfinite(policy.routing_cost) if policy.shares is None else policy.shares > 0
    for source, target in np.argwhere(used & np.isinf(system.routing_cost)):
        route = f"from {system.names[source]} to {system.names[target]}"
        raise InputError(f"it may forward jobs {route}, where the model has no path", ("policy",))
    for server in range(system.size):
        _check_speeds(policy, system, server)
    _check_stable(policy, system, used)
    return policy


def effort_costs(system: System, speeds: np.ndarray) -> np.ndarray:
    """The cost above idling of each speed. The last axis runs over the servers."""
    costs = np.empty(speeds.shape)
    for j, server in enumerate(system.servers):
        distinct, where = np.unique(speeds[..., j], return_inverse=True)
        distinct_costs = server.effort_cost(distinct) - server.effort_cost(0)
        costs[..., j] = distinct_costs[where].reshape(speeds.shape[:-1])
    return costs


def score_policy(box: Box, policy: Policy) -> Solution:
    """The exact cost of the policy on the box."""
    system = box.plan.system
    speeds, routes = policy.actions(box.grid.states)
    spending, inflow = effort_costs(system, speeds).sum(axis=1), np.zeros(speeds.shape)
    for source, rate in enumerate(system.arrivals):
        if policy.shares is None:
            inflow[np.arange(len(routes)), routes[:, source]] += rate
            spending += rate * system.routing_cost[source, routes[:, source]]
        else:
            shares = policy.shares[source]
            inflow += rate * shares
            spending += rate * shares[shares > 0] @ system.routing_cost[source, shares > 0]
    return score(box, Actions(speeds, routes, inflow, spending))


def _reordered(policy: Policy, names: tuple[str, ...]) -> Policy:
    order = [policy.servers.index(name) for name in names]
    pairs, renumber = np.ix_(order, order), np.append(np.argsort(order), -1)
    moved = Policy(
        names,
        policy.speeds[order],
        policy.joining[order],
        policy.routing_cost[pairs],
        renumber[policy.last_hop[pairs]],
        None if policy.shares is None else policy.shares[pairs],
    )
    if policy.table_speeds is None or policy.table_routes is None:
        return moved
    axes = (*order, len(order))
    return replace(
        moved,
        table_speeds=policy.table_speeds.transpose(axes)[..., order],
        table_routes=renumber[policy.table_routes.transpose(axes)[..., order]],
    )


def _check_speeds(policy: Policy, system: System, server: int) -> None:
    speeds, name = policy.speeds[server], system.names[server]
    if policy.table_speeds is not None:
        speeds = np.union1d(speeds, policy.table_speeds[..., server])
    wrong = speeds > system.efforts.top[server] * (1 + 1e-9)
    if (points := system.servers[server].effort_cost.points) is not None:
        wrong |= ~np.isin(speeds, [0.0, *points])
    if wrong.any():
        cause = f"it runs {name} at speed {speeds[wrong].max():g}, which the model does not offer"
        raise InputError(cause, ("policy",))


def _check_stable(policy: Policy, system: System, used: np.ndarray) -> None:
    final_speeds = policy.speeds[:, -1]
    if policy.shares is None:
        try:
            stable_flows(system, final_speeds, used)
        except InputError as error:
            raise InputError(f"at this policy's speeds {error.cause}", ("policy",)) from None
        return
    loads = system.arrivals @ policy.shares
    for server in np.flatnonzero((loads > 0) & (loads >= final_speeds)):
        raise InputError(
            f"it is unstable: {system.names[server]} gets jobs at rate {loads[server]:g}, "
            f"and never runs faster than {final_speeds[server]:g}",
            ("policy",),
        )
