import pytest

from queuewise.capacity import CapacityModel, evaluate, solve
from queuewise.core.errors import InputError

SOURCE = {"arrivals": {"rate": 2}}


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        ({"a": SOURCE | {"routes": {"a": 0.5, "b": 0.6}}, "b": {}}, "a.routes: .* sum to 1.1"),
        ({"a": SOURCE | {"routes": {"dbs": 1}}, "db": {}}, "unknown station 'dbs'.*'db'"),
        (
            {
                "a": SOURCE | {"routes": {"b": 0.1}},
                "b": {"routes": {"c": 1}},
                "c": {"routes": {"b": 1}},
            },
            "loop with no exit: jobs that reach b, c never",
        ),
        ({"a": {}}, "no station has arrivals"),
        ({"a": {"arrivals": {"scv": 2}}}, "a.arrivals: needs a rate"),
        ({"a": SOURCE | {"service": {"mean": 3}}}, "a.service: work has mean 1"),
        ({"a": SOURCE | {"servers": 3}}, "a.servers: needs a server_rate"),
        ({"a": SOURCE | {"server_rate": 1, "capacity": 3}}, "state servers instead"),
        ({str(i): SOURCE for i in range(501)}, "too many stations"),
    ],
)
def test_a_malformed_network_is_refused_with_its_cause(stations, message):
    with pytest.raises(InputError, match=message):
        CapacityModel(budget=10, stations=stations)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"budget": 6}, "least feasible budget is just above 6$"),
        ({"budget": 0}, "least feasible budget is just above 6$"),
        ({"budget": 8.9, "server_rate": 1}, "least feasible budget is 9$"),
        ({"target": 2, "server_rate": 1}, "jobs in service alone count for 2,"),
        ({"budget": 9, "server_rate": 1e-6}, "too many whole servers"),
        ({}, "needs a budget"),
    ],
)
def test_a_goal_that_cannot_be_met_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        solve(CapacityModel(stations={"a": SOURCE | {"cost": 3}}, **fields))


@pytest.mark.parametrize(
    ("fields", "message"),
    [({}, "a.capacity: evaluating needs"), ({"capacity": 2}, "does not exceed the arrival rate 2")],
)
def test_evaluating_needs_stable_capacities(fields, message):
    with pytest.raises(InputError, match=message):
        evaluate(CapacityModel(stations={"a": SOURCE | fields}))
