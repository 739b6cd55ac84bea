import pytest

from daq.analysis.uncertainty import Estimate, Source, propagate


def test_one_sensors_offset_cancels_in_a_difference_and_two_sensors_do_not():
    one, other = Source("one", absolute=0.3), Source("other", absolute=0.4)
    same, apart = propagate(lambda e: [e(one, 50) - e(one, 40), e(one, 50) - e(other, 40)], [one, other])
    assert (same.uncertainty, apart.uncertainty) == pytest.approx((0, 0.5))
    assert apart.budget == pytest.approx({"other": 64, "one": 36})


@pytest.mark.parametrize(("parts", "freedom", "factor"), [({}, 3, 3.182), ({"sensor": 1.0}, 4, 2.120)])
def test_margin_is_students_t_at_the_effective_degrees_of_freedom(parts, freedom, factor):
    estimate = Estimate(0.0, parts).scattered(1.0, freedom)  # t for 3 and for 16, from the tables
    assert estimate.margin / estimate.uncertainty == pytest.approx(factor, abs=0.001)


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [(0.71934, 0.0214, "0.719 ± 0.042"), (13421, 139, "13,420 ± 270"), (-1e-5, 0.00509, "0.000 ± 0.010")],
)
def test_text_keeps_two_figures_of_the_margin(value, uncertainty, text):
    assert str(Estimate(value, {"sensor": uncertainty})) == text
