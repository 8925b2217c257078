"""Simulation of a network under any capacities, with a count of the work that it took."""

import time

import numpy as np

from queuewise.capacity.events import EventPath
from queuewise.capacity.limits import MAX_COMPLETIONS
from queuewise.capacity.lindley import LindleyPath, suits_lindley
from queuewise.capacity.network import Network
from queuewise.capacity.output_analysis import Plan, Run, run_batches, shortest_plan
from queuewise.capacity.streams import Sample
from queuewise.core.arrays import Floats
from queuewise.core.progress import QUIET_SECONDS, report

#: The sample on which answers are scored. No search draws it.
SCORING = 0


class Simulator:
    """Runs of one network from one seed.

    Attributes:
        completions: The services completed in all runs so far: the measure of simulated work.
    """

    def __init__(self, network: Network, seed: int, verbose: bool = False) -> None:
        self.network = network
        self.completions = 0
        self._seed = seed
        self._latest_sample = SCORING
        self._verbose, self._unreported = verbose, 0.0

    def fresh_sample(self) -> int:
        """Return the number of a sample that no run has used."""
        self._latest_sample += 1
        return self._latest_sample

    def run(
        self,
        capacity: Floats,
        sample: int,
        *,
        precision: float | None = None,
        plan: Plan | None = None,
        gradient: bool = False,
    ) -> Run:
        """Simulate to ``plan`` (the shortest sound one by default), and then to ``precision``.

        Only the waiting is estimated. The number in service is known exactly, and is added.
        """
        network, numbers = self.network, Sample(self._seed, sample)
        known = network.in_service(capacity)
        if gradient:
            known = np.concatenate([known, -network.weights * known / capacity])
        path = (
            LindleyPath(network, capacity, numbers)
            if suits_lindley(network, capacity) and not gradient
            else EventPath(network, capacity, numbers, gradient)
        )

        def advance(duration: float) -> Floats:
            before, started = path.completions, time.monotonic()
            means = path.advance(duration) + known
            self.completions += path.completions - before
            self._unreported += time.monotonic() - started
            if self._verbose and self._unreported >= QUIET_SECONDS:
                report(f"simulating: {self.completions / 1e6:,.0f} million services so far")
                self._unreported = 0
            return means

        plan = plan or shortest_plan(network, capacity)
        longest = MAX_COMPLETIONS / network.rates.sum()
        return run_batches(advance, network.weights, plan, precision, longest)


class SimulatedQueues:
    """A queue-length oracle for the fixed point, on one sample.

    The run length is chosen afresh only after a large move. Near the limit the oracle is
    therefore a continuous function, and the iteration can settle.
    """

    def __init__(self, simulator: Simulator, precision: float | None, effort: float = 1) -> None:
        self._simulator, self._precision, self._effort = simulator, precision, effort
        self._sample = simulator.fresh_sample()
        self._planned: tuple[Floats, Plan] | None = None

    def __call__(self, capacity: Floats) -> Floats:
        network = self._simulator.network
        slack = capacity - network.rates
        if self._planned is not None and np.abs(np.log(slack / self._planned[0])).max() < 0.25:
            return self._simulator.run(capacity, self._sample, plan=self._planned[1]).queue_lengths
        plan = Plan(shortest_plan(network, capacity).batch_length * self._effort)
        run = self._simulator.run(capacity, self._sample, precision=self._precision, plan=plan)
        self._planned = slack, run.plan
        return run.queue_lengths
