import numpy as np
import pytest
from hypothesis import given

from bilinsoc.cuts.orthogonal import orthogonal_cut, orthogonal_separator
from tests.cuts.separable_cases import exact_least_slack, one_row_form, point_of, rows


@given(rows())
def test_the_cut_holds_exactly_on_non_negative_rows(row):
    a = np.abs(row[0])
    d = abs(row[1]) or a.min()
    assert exact_least_slack(a, d, orthogonal_cut(a, d, np.zeros((a.size, 2), dtype=int))) >= 0


def test_the_cut_is_the_printed_one_divided_by_the_root_of_d():
    form = one_row_form([4, 9], 4)
    (cut,) = orthogonal_separator(form, None)(point_of(form, np.full(4, 0.1))).cuts
    assert cut.slack(np.full(2, 0.1), np.full(2, 0.1)) == pytest.approx((0.2 + 0.3 - 2) / 2)


@pytest.mark.parametrize(("a", "value"), [([4, -1], 0.1), ([4, 9], 0.5)])
def test_mixed_signs_and_satisfied_cuts_give_nothing(a, value):
    form = one_row_form(a, 3.5)
    assert orthogonal_separator(form, None)(point_of(form, np.full(4, value))).cuts == []
