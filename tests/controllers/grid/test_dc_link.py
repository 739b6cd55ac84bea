import pytest

from controllers.grid.dc_link import DcLink, DcLinkInputs
from simulators.plants.capacitor import Capacitor, CapacitorInputs


def voltages(law, disturbance, seconds=2.0, feedforward=False):
    link, power, found = Capacitor(response_time=0), 0.0, []
    for tick in range(round(seconds * 1000)):
        other = disturbance(tick / 1000)
        found.append(link.step(CapacitorInputs(*((other, power) if law.drains else (power, other))), 0.001).voltage)
        power = law.step(DcLinkInputs(found[-1], other * feedforward), 0.001).power_ref
    return found


@pytest.mark.parametrize("drains", [False, True])
def test_a_power_step_moves_the_energy_as_a_critically_damped_loop_does(drains):
    found = voltages(DcLink(drains=drains), lambda now: 2000)
    peak = max(abs(0.01 / 2 * (voltage**2 - 700**2)) for voltage in found)
    assert peak == pytest.approx(2000 / (6.283 * 2.718), rel=0.02)  # P / (e × the double pole)
    assert found[-1] == pytest.approx(700, abs=0.01)


def test_feedforward_takes_the_step_away():
    assert min(voltages(DcLink(), lambda now: 2000, feedforward=True)) > 699.5


def test_an_overload_leaves_little_overshoot():
    found = voltages(DcLink(max_power=3000), lambda now: 4000 if now < 1 else 0, seconds=4)
    assert min(found) < 560 and max(found) < 725


def test_a_slow_loop_is_warned_of():
    assert DcLink().warnings(0.2) and not DcLink().warnings(0.01)
