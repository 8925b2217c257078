"""Networks to experiment on: the paper's random family, and a synthetic cloud."""

import math

import numpy as np

from queuewise.core.arrays import Integers
from queuewise.routing.network import Network


def equal_populations(jobs: int, classes: int) -> Integers:
    """Section 5.1.1: round up, and correct the last class if that leaves it some jobs."""
    populations = np.full(classes, math.ceil(jobs / classes))
    if (last := jobs - populations[1:].sum()) > 0:
        populations[-1] = last
    return populations


def random_network(servers: int, classes: int, load: int, seed: int, index: int = 0) -> Network:
    """Rates and revenues are whole numbers from 1 to 100, with `load` jobs for each server.

    As in the paper, instance `index` has the same rates and revenues at every load.
    """
    rng = np.random.default_rng([seed, servers, classes, index])
    rates, revenues = rng.integers(1, 101, (servers, classes)), rng.integers(1, 101, classes)
    populations = equal_populations(load * servers, classes)
    return Network.plain(rates.astype(float), populations, revenues.astype(float))


def skewed_populations(jobs: int, classes: int) -> Integers:
    """At least one job in each class, and the rest in proportion to 1, 1/2, 1/3, …"""
    shares = np.cumsum(1 / np.arange(1, classes + 1))
    edges = np.rint(max(jobs - classes, 0) * shares / shares[-1]).astype(np.int64)
    return 1 + np.diff(edges, prepend=0)


def synthetic_cloud(cores: list[int], classes: int, jobs: int, seed: int) -> Network:
    """Invented rates in the shape of section 6: cores × machine speed × request speed × noise.

    The three factors are lognormal, with log standard deviations 0.25, 0.8 and 0.2, around 10
    requests a second for one core. Every revenue is 1.
    """
    rng = np.random.default_rng(seed)
    machine = np.array(cores) * rng.lognormal(0, 0.25, len(cores))
    request = 10 * rng.lognormal(0, 0.8, classes)
    rates = np.outer(machine, request) * rng.lognormal(0, 0.2, (len(cores), classes))
    return Network.plain(rates.round(1), skewed_populations(jobs, classes), np.ones(classes))
