import pandas as pd
import pytest

from queuewise.publishing.sources import BOOK
from queuewise.reservation.experiments import decomposition_gap, table_cell


def test_every_printed_cell_of_table_1_is_near_the_exact_one():
    printed = pd.read_csv(BOOK / "published" / "reservation" / "table-1.csv", comment="#")
    cases = printed.drop(columns="printed").to_dict("records")
    assert len(cases) == 120
    cells = [table_cell(**case)["sojourn_error"] for case in cases]
    assert cells == pytest.approx(printed["printed"].tolist(), abs=0.6)


def test_the_models_costs_on_one_processor_are_those_of_an_m_m_1_queue():
    # At load 1/2, EX = 1 and EX² = 3. With δ = γ = 10, s* = 0 and β = 0.15.
    cell = table_cell(service_rate=1, processors=1, gathering_rate=10, setup_rate=10)
    assert cell["plain_cost"] == pytest.approx(30 + 5 + 0.075 * 10)
    assert cell["fitted_cost"] == pytest.approx(30 + 5 + 0.075 * (30 + 60))


def test_the_map_tries_joint_where_only_the_decomposition_refuses_the_limit():
    gap = decomposition_gap(0.1, 0.1, 0.525, 1)
    assert pd.isna(gap["excess_sojourn"])
    assert gap["joint_excess"] <= 1e-7


def test_the_decomposition_is_exact_in_the_limit_of_a_short_first_step():
    gap = decomposition_gap(1e-6, 0.5, 0.9, 1)
    assert list(gap.values()) == pytest.approx([0, 0, 0], abs=1e-5)
