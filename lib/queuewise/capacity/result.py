"""An allocation of capacity, and how it performs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from queuewise.core.display import text
from queuewise.core.result import Chart, Result, Table


@dataclass(frozen=True, kw_only=True)
class CapacityResult(Result):
    """The capacities of a network and its queues, each as station → value.

    Attributes:
        capacity: Jobs per unit time that the station can serve.
        servers: The number of servers, for the stations that have whole servers.
        arrival_rate: Jobs per unit time that reach the station, return visits included.
        utilization: The part of the capacity that is in use.
        queue_length: The mean number of jobs, those in service included.
        queue_length_ci95: Half-widths of their 95% intervals, or None if they are not simulated.
        sojourn: The mean time of one visit, or None at a station without traffic.
        spend: The cost of the capacities.
        budget_worth: From ``solve``: the objective's fall for each further unit of budget, at the
            margin. With whole servers only, it is an estimate for the best next server.
        budget_worth_ci95: Its half-width, where it is simulated.
        completions: The simulated work in services, scoring included.
        search_completions: The part of that work which went into choosing the capacities.
    """

    kind: ClassVar[str] = "capacity"
    objective_name: ClassVar[str] = "weighted mean queue length"

    capacity: dict[str, float]
    servers: dict[str, int]
    arrival_rate: dict[str, float]
    utilization: dict[str, float]
    queue_length: dict[str, float]
    queue_length_ci95: dict[str, float] | None
    sojourn: dict[str, float | None]
    spend: float
    budget_worth: float | None = None
    budget_worth_ci95: float | None = None
    completions: int = 0
    search_completions: int = 0

    def summary(self) -> dict[str, object]:
        """Return the spend, the worth of more, and the simulated work."""
        lines: dict[str, object] = {"spend": self.spend}
        if self.budget_worth is not None:
            width = "" if self.budget_worth_ci95 is None else f" ± {self.budget_worth_ci95:.2g}"
            lines["fall per extra unit of budget"] = text(self.budget_worth) + width
        if self.completions:
            lines["services simulated"] = f"{self.completions:,}"
        return lines

    def tables(self) -> list[Table]:
        """Return one table, with a row for each station."""
        columns: dict[str, Mapping[str, object] | None] = {
            "servers": self.servers,
            "capacity": self.capacity,
            "arrival rate": self.arrival_rate,
            "utilisation": self.utilization,
            "queue length": self.queue_length,
            "± (95%)": self.queue_length_ci95,
            "sojourn time": self.sojourn,
        }
        shown = {title: values for title, values in columns.items() if values}
        rows = [(name, *(values.get(name) for values in shown.values())) for name in self.capacity]
        return [Table("stations", "Capacity by station", ("station", *shown), rows)]

    def chart(self) -> Chart:
        """Describe each station's capacity as the load and the spare above it."""
        load = list(self.arrival_rate.values())
        spare = [total - used for total, used in zip(self.capacity.values(), load, strict=True)]
        series = {"load": load, "spare capacity": spare}
        return Chart(
            "stacked",
            "Capacity by station",
            "station",
            "jobs per unit time",
            [*self.capacity],
            series,
        )
