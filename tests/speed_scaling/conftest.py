import numpy as np
import pytest

from queuewise.speed_scaling import SpeedScalingModel


@pytest.fixture(scope="session")
def unequal():
    """A convex power law beside operating points, one of them above the hull."""
    return SpeedScalingModel(
        routing_cost={"east": {"west": 1}, "west": {"east": 0.5}},
        servers={
            "east": {"arrival_rate": 1, "effort_cost": {"scale": 0.3, "power": 2.5}},
            "west": {
                "arrival_rate": 4,
                "effort_cost": {"points": {2: 3, 4: 8, 5: 17, 6: 19, 9: 40}},
                "holding_cost": {"scale": 0.5, "power": 1.5},
            },
        },
    )


@pytest.fixture(scope="session")
def brute_force():
    """Plain value iteration that tries every listed speed, and loses arrivals at a full queue."""

    def iterate(rates, routing_cost, offers, holdings, side):
        size = len(rates)
        jobs = np.indices((side,) * size)
        holding = sum(h(n) for h, n in zip(holdings, jobs, strict=True))
        clock = 1.01 * (sum(rates) + sum(max(offer) for offer in offers))
        routing_cost = np.broadcast_to(routing_cost, (size, size)) * (1 - np.eye(size))
        values = np.zeros(holding.shape)
        for _ in range(50_000):
            up = [np.diff(values, axis=j, append=values.take([-1], j)) for j in range(size)]
            change = holding.astype(float)
            for i in range(size):
                change += rates[i] * np.min([routing_cost[i, j] + up[j] for j in range(size)], 0)
                down = np.diff(values, axis=i, prepend=values.take([0], i))
                change += np.min([c - x * down for x, c in ({0: 0} | offers[i]).items()], axis=0)
            if np.ptp(change) < 1e-7:
                return change.mean(), values
            values += (change - change.flat[0]) / clock
        raise AssertionError("the reference did not converge")

    return iterate
