import pandas as pd
import pytest

from queuewise.publishing.sources import BOOK
from queuewise.reservation.experiments import decomposition_gap, table_cell


@pytest.mark.parametrize(
    ("table", "error", "points"), [(1, "sojourn_error", 0.6), (2, "cost_error", 1.0)]
)
def test_every_printed_cell_is_near_the_exact_one(table, error, points):
    printed = pd.read_csv(BOOK / "published" / "reservation" / f"table-{table}.csv", comment="#")
    cells = [table_cell(**row)[error] for row in printed.drop(columns="printed").to_dict("records")]
    assert len(cells) == 120
    assert cells == pytest.approx(printed["printed"].tolist(), abs=points)


def test_the_decomposition_is_exact_in_the_limit_of_a_short_first_step():
    gap = decomposition_gap(1e-6, 0.5, 0.9, 1)
    assert list(gap.values()) == pytest.approx([0, 0, 0], abs=1e-5)
