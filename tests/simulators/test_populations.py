"""A slice of `python -m benchmarks.plants`."""

import math

import pytest

from simulators.components.single_diode import Module
from testbed.populations import islands, modules, population


def test_a_modules_power_agrees_with_pvlib_from_frost_to_heat():
    rows = population(modules.draw, 1, 40)
    assert "Thin Film" in {row.Technology for row in rows}
    assert max(map(modules.power_difference, rows)) < 1


def test_a_hot_cdte_module_gives_what_pvlib_has_for_the_fs_4117a():
    module = Module(70.1, 1.68, 88.1, 1.83, 0.0726, -0.3587, power_coefficient=-0.311)
    assert math.prod(module.diode(1000, 65).maximum_power_point()) == pytest.approx(102.3, rel=0.002)


def test_a_coefficient_of_power_in_watts_is_refused_with_its_unit():
    with pytest.raises(ValueError, match="power_coefficient is in %/K"):
        Module(power_coefficient=-1.9)


def test_no_unit_stays_beyond_its_limits_in_a_steady_flow():
    assert max(map(islands.beyond_limits, population(islands.draw_island, 1, 40))) < 0.1


def test_sets_follow_the_swing_equation_at_the_recommended_step():
    assert max(map(islands.swing_difference, population(islands.draw_set, 1, 12))) < 1


@pytest.mark.parametrize(("kind", "most"), [("diesels", 0.1), ("hydro", 1), ("stirlings", 25)])
def test_a_default_governor_is_stable_alone_in_an_island(kind, most):
    assert max(islands.swing_left(drawn, kind) for drawn in population(islands.draw_set, 1, 2)) < most
