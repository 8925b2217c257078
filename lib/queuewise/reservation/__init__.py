"""When to reserve processors, and how many: Yang, Bhulai, van der Mei and Seinstra's system.

:func:`solve` and :func:`evaluate` work on the real two-step system. :func:`timing`,
:func:`solve_station` and :func:`breakpoints` are the paper's two steps, each on its own.
"""

from queuewise.reservation.first_step import Timing, timing
from queuewise.reservation.methods import EVALUATE_METHODS, SOLVE_METHODS, evaluate, solve
from queuewise.reservation.model import Randomization, ReservationModel
from queuewise.reservation.result import ReservationResult
from queuewise.reservation.station import Breakpoint, StationSolution, breakpoints, solve_station

__all__ = [
    "EVALUATE_METHODS",
    "SOLVE_METHODS",
    "Breakpoint",
    "Randomization",
    "ReservationModel",
    "ReservationResult",
    "StationSolution",
    "Timing",
    "breakpoints",
    "evaluate",
    "solve",
    "solve_station",
    "timing",
]
