import numpy as np
import pytest

from seatrend_dashboard import wording


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.04716, "−0.0472"), (-0.0, "0"), (9.996, "10.0"), (-2.3e-6, "−2.3e-06"), (-np.inf, "−∞"), (np.nan, "–")],
)
def test_numbers(value, text):
    assert wording.number(value) == text


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (0.003, "under 1%"), (0.5, "50%"), (0.999, "over 99%"), (1, "100%"), (-0.2, "−20%")]
)
def test_a_share_is_not_rounded_to_none_or_all(share, text):
    assert wording.percent(share) == text


@pytest.mark.parametrize(
    ("numbers", "significant", "text"),
    [
        ((-2.4, -3.1, -1.6), True, "Falling 2.4 % a year, 95% interval 1.6 to 3.1"),
        ((1.381, 1.32, 1.42), True, "Rising 1.38 % a year, 95% interval 1.32 to 1.42"),
        ((1.0, 1.0, 1.0), True, "Rising 1.0 % a year, 95% interval 1.0 to 1.0"),
        ((-1.1, -3.3, 1.2), True, "Falling 1.1 % a year, 95% interval from a fall of 3.3 to a rise of 1.2"),
        ((-0.47, -1.3, 0.42), False, "No significant trend: −0.47 % a year, 95% interval −1.3 to +0.42"),
    ],
)
def test_trends(numbers, significant, text):
    assert wording.trend_text(*numbers, "% a year", confidence=0.95, significant=significant) == text


@pytest.mark.parametrize(
    ("units", "text"),
    [
        ("ln(mg m-3) year-1", "ln units a year"),
        ("ln(chl (a)) per m s-1", "ln units per m s⁻¹"),
        ("milligram m-3 year-1", "mg m⁻³ a year"),
        ("year-1", "a year"),
    ],
)
def test_a_difference_of_logs_has_no_units_of_its_own(units, text):
    assert wording.change_units(units) == text
