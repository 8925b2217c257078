"""The chapter's comparisons of methods, as tasks for `sweep`."""

import time
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from queuewise.routing.bounds import best_class_bound, upper_bound
from queuewise.routing.heuristic import best_class_only, heuristic, proportional
from queuewise.routing.instances import random_network
from queuewise.routing.methods import Choice, choose
from queuewise.routing.network import Network
from queuewise.routing.optimiser import optimise
from queuewise.routing.programs import PROGRAMS, run_program
from queuewise.routing.scoring import score

Record = dict[str, Any]


def compare_on_random(
    servers: int,
    classes: int,
    load: int,
    index: int,
    seed: int,
    methods: list[str],
    time_limit: float,
    rescore: bool = True,
) -> list[Record]:
    """`compare` on one instance of section 5.1.1."""
    network = random_network(servers, classes, load, seed, index)
    labels = {"M": servers, "R": classes, "N/M": load, "index": index}
    return [labels | record for record in compare(network, methods, seed, time_limit, rescore)]


def compare(
    network: Network, methods: list[str], seed: int, time_limit: float, rescore: bool = True
) -> list[Record]:
    """Run each method, and score it by AQL. With `rescore`, `revenue` is exact where affordable.

    Besides `SOLVE_METHODS`, there are `ut-vertex`, `fpm-at-most` and `auto-selective`. Here
    `heur-m2` is the heuristic as printed, which may leave a server idle. `seconds` is the solver's
    processor time, and `cost` adds set-up and scoring. A class is `starved` if it gets under a
    tenth of what routing in proportion to speed gives it.
    """
    _warm_up()
    fair = score(network, proportional(network)).throughput
    records = []
    for method in methods:
        started = time.process_time()
        choice, seconds = _run(network, method, seed, time_limit)
        approximate = score(network, choice.routing, "aql")
        best = score(network, choice.routing) if rescore else approximate
        records.append(
            {
                "method": method,
                "aql": approximate.revenue,
                "revenue": best.revenue,
                "exact": best.evaluator == "exact",
                "bound": best_class_bound(network),
                "shut out": int((best.throughput == 0).sum()),
                "starved": int(((best.throughput > 0) & (best.throughput < 0.1 * fair)).sum()),
                "converged": choice.converged and approximate.converged,
                "timed out": choice.timed_out,
                "seconds": seconds,
                "cost": time.process_time() - started,
            }
        )
    return records


def with_floors(network: Network, fraction: float, seed: int) -> Record:
    """`auto`, with each class promised a fraction of its throughput under proportional routing."""
    fair = score(network, proportional(network)).throughput
    floored = replace(network, floors=fraction * fair)
    best = optimise(floored, seed=seed)
    return {
        "fraction": fraction,
        "revenue": best.revenue,
        "worst share": float((best.throughput / fair).min()),
        "met": best.shortfall == 0,
        "bound": upper_bound(floored),
    }


def with_think_time(network: Network, think_time: float, seed: int) -> Record:
    """Three routings' revenues, and the upper bound, when every class thinks for this long."""
    thinking = replace(network, think_times=np.full(len(network.populations), think_time))
    return {
        "think time": think_time,
        "auto": optimise(thinking, seed=seed).revenue,
        "heur-m2": score(thinking, heuristic(thinking).routing).revenue,
        "proportional": score(thinking, proportional(thinking)).revenue,
        "bound": upper_bound(thinking),
    }


def _run(network: Network, method: str, seed: int, time_limit: float) -> tuple[Choice, float]:
    name = method.removesuffix("-at-most").removesuffix("-selective")
    if name in PROGRAMS:
        run = run_program(network, name, time_limit, selective=name != method)
        return Choice(run.routing(), run.converged, run.timed_out), run.seconds
    started = time.process_time()
    if method == "heur-m2":
        choice = Choice(heuristic(network, fill_idle=False).routing)
    elif method == "ut-vertex":
        choice = Choice(best_class_only(network))
    else:
        choice = choose(network, name, name != method, seed, time_limit)
    return choice, time.process_time() - started


@cache
def _warm_up() -> None:
    """Import and compile once in each process, outside the timings."""
    network = random_network(3, 2, 2, 0)
    optimise(network)
    run_program(network, "ut")
