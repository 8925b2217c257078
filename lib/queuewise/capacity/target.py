"""Least spend for a target: scale all slack together until the target is just met."""

import numpy as np

from queuewise.capacity.goal import Search
from queuewise.capacity.output_analysis import Run
from queuewise.capacity.simulation import Simulator
from queuewise.core.arrays import Floats

#: The estimate is put this many half-widths below the target, so that a fresh run agrees.
_MARGIN = 1.5
_MAX_STEPS = 20


def meet_target(simulator: Simulator, start: Floats, target: float, precision: float) -> Search:
    """Find the scale by the secant method on a short sample, and correct it on a long one."""
    network = simulator.network
    slack = np.where(network.whole, 0, start - network.rates)
    scale, slope, steps = 0.0, -1.0, 0

    def scaled(logarithm: float) -> Floats:
        return start + slack * np.expm1(logarithm)

    def excess(run: Run, margin: float) -> float:
        return float(np.log((run.objective.mean + margin * run.objective.ci95) / target)) + 1e-6

    # The second element is the largest error that may be corrected without another run.
    for width, trusted, margin in ((min(6 * precision, 0.5), 0.005, 0), (precision, 0.05, _MARGIN)):
        sample = simulator.fresh_sample()
        run = simulator.run(scaled(scale), sample, precision=width)
        complete = run.converged
        while True:
            error = excess(run, margin)
            if error < 0 and network.spend(slack) * np.exp(scale) <= 1e-4 * network.load_cost:
                break  # the target is met with next to no slack, as when nothing ever queues
            move = float(np.clip(-error / slope, -1, 1))
            scale, steps = scale + move, steps + 1
            if abs(error) <= trusted and abs(move) <= 2 * trusted:
                break
            if steps >= _MAX_STEPS:
                return Search(scaled(scale), steps, False)
            run = simulator.run(scaled(scale), sample, plan=run.plan)
            slope = min((excess(run, margin) - error) / move, -1e-6)
    return Search(scaled(scale), steps, complete)
