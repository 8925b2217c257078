import pickle

import pytest

from queuewise.core.errors import InputError
from queuewise.core.functions import Function, FunctionField
from queuewise.core.spec import Count, Name, NonNegative, Spec


class Part(Spec):
    job_count: Count = 1
    cost: FunctionField = Function()
    toll: NonNegative | dict[Name, NonNegative] = 0


class Whole(Spec):
    parts: dict[Name, Part]


def test_text_becomes_numbers_and_field_names_ignore_case():
    whole = Whole(Parts={"007": {"Job Count": "1e3", "cost": {"scale": "1e-3"}}})
    assert whole.parts["007"].job_count == 1000
    assert whole.parts["007"].cost(2) == 0.002


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (
            {"job_cuont": 1},
            "parts.a.job_cuont: unknown field 'job_cuont'; did you mean 'job_count'",
        ),
        ({"job_count": "2.5"}, "parts.a.job_count: expected a whole number"),
        ({"job_count": 1, "JOB_COUNT": 2}, "given twice"),
        ({"cost": {"scale": "nan"}}, "parts.a.cost.scale: expected a finite number"),
        ({"cost": {"scale": 2, "points": {1: 1}}}, "parts.a.cost: give either"),
        ({"cost": {"points": {"1": 1, "1.0": 2}}}, "parts.a.cost.points: two points"),
        ({"toll": {"b": -1}}, "parts.a.toll.b: must be greater than or equal to 0"),
        ({"toll": -1}, "parts.a.toll: must be greater than or equal to 0"),
        ("text", "parts.a: expected fields with values"),
    ],
)
def test_an_error_names_the_place_and_the_cause(part, message):
    with pytest.raises(InputError, match=message):
        Whole(parts={"a": part})


def test_an_error_survives_the_trip_from_a_worker():
    error = pickle.loads(pickle.dumps(InputError("bad", ("a", 1), "f.yml")))
    assert str(error) == "f.yml: a.1: bad"


def test_replace_validates():
    assert Part(toll=3).replace(job_count=2) == Part(toll=3, job_count=2)
    with pytest.raises(InputError):
        Part().replace(job_count=-1)


def test_points_start_at_the_origin_and_continue_the_last_line():
    assert Function(points={4: 8, 2: 2})([0, 1, 3, 5]).tolist() == [0, 1, 5, 11]


def test_a_callable_is_checked_where_it_is_used():
    cost = Part(cost=lambda x: 2 - x).cost
    assert cost([1, 2]).tolist() == [1, 0]
    with pytest.raises(InputError, match=r"-1\.0 at 3"):
        cost([1, 3])


def test_names_stay_text_in_a_notebook():
    page = Whole(parts={"<b>x": {"toll": 2}})._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page
