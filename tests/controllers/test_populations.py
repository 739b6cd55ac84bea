"""A slice of `python -m benchmarks.loops`."""

import pytest

from testbed.populations import loops, pid, population


@pytest.mark.parametrize(("figure", "most"), [(pid.wrong_way, 0.01), (pid.bump, 2), (pid.extra_overshoot, 2)])
def test_pid_takes_over_any_plant_safely(figure, most):
    assert max(map(figure, population(pid.draw, 1, 15))) < most


@pytest.mark.parametrize("loop", loops.LOOPS)
def test_a_loop_settles_behind_a_weak_strong_or_late_actuator(loop):
    sites = population(loops.draw, 1, 6)
    assert max(site.actuator.delay for site in sites) > 25 and min(site.actuator.gain for site in sites) < 0.5
    assert max(loops.last_error(loop, site) for site in sites) < 0.5
