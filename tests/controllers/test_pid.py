import math

import numpy as np
import pytest
from scipy import signal

from controllers.pid import Pid


def close_loop(pid, setpoint, seconds, value=0.0, dt=0.01, gain=2.0):
    """On a first-order plant with a time constant of 1 s."""
    values = []
    for _ in range(round(seconds / dt)):
        value -= (gain * pid.update(setpoint, value, dt) - value) * math.expm1(-dt)
        values.append(value)
    return np.array(values)


def test_a_step_response_matches_the_transfer_function_in_scipy():
    kp, ki, kd, weight, smoothing = 2.0, 3.0, 0.2, 0.5, 0.05
    pid = Pid(kp, ki, kd, setpoint_weight=weight, filter_time=smoothing)
    ours = close_loop(pid, 1.0, 4, dt=0.001)
    s, filtered = np.poly1d([1, 0]), np.poly1d([smoothing, 1])
    # Starting afresh, the integral takes up what the weight leaves out, so the first step is unweighted.
    feedback = (kp * s + ki) * filtered + kd * s * s
    denominator = s * filtered * (s + 1) + 2 * feedback
    times = np.arange(4001) * 0.001
    assert ours == pytest.approx(signal.step((2 * (kp * s + ki) * filtered, denominator), T=times)[1][1:], abs=0.005)
    close_loop(pid, 1.0, 20, value=ours[-1], dt=0.001)
    second = close_loop(pid, 2.0, 4, value=1.0, dt=0.001) - 1
    expected = signal.step((2 * (weight * kp * s + ki) * filtered, denominator), T=times)[1][1:]
    assert second == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_long_saturation_leaves_nothing_to_unwind(reverse):
    pid, sign = Pid(1.0, 2.0, min=0.0, max=1.0, reverse=reverse), -1 if reverse else 1
    values = close_loop(pid, sign * 5.0, 100, gain=sign * 2.0)
    assert pid.output == 1.0
    assert close_loop(pid, sign * 1.0, 4, values[-1], gain=sign * 2.0)[-1] == pytest.approx(sign, abs=0.02)


def test_a_ramp_limits_the_output_without_winding_up():
    pid = Pid(0.5, 2.0, ramp=0.1)
    assert pid.update(1.0, 0.0, 0.5) == pytest.approx(0.05)
    assert close_loop(pid, 1.0, 30).max() < 1.12


def test_a_limit_that_closes_in_takes_the_integral_with_it():
    pid = Pid(0.0, 1.0)
    pid.update(10.0, 0.0, 1.0)
    pid.limit(0.0, 2.0)
    assert pid.update(0.0, 1.0, 0.5) == pytest.approx(1.5)


@pytest.mark.parametrize("ki", [0.0, 0.5])
def test_taking_over_gives_no_bump(ki):
    pid = Pid(5.0, ki, 1.0, min=0.0, max=100.0)
    pid.take_over(37.0)
    assert pid.update(20.0, 12.0, 0.001, feedforward=9.0) == pytest.approx(37.0, abs=0.01)


def test_with_no_integral_the_taken_over_output_fades():
    pid = Pid(5.0, 0.0)
    pid.take_over(37.0)
    assert [pid.update(2.0, 1.0, 1.0) for _ in range(200)][-1] == pytest.approx(5.0)


def test_limits_that_leave_no_room_are_refused():
    with pytest.raises(ValueError, match="at least 2 and at most 1"):
        Pid(min=2.0, max=1.0)


def oven(pid, plan):
    """Idles at 25 °C, with a lag of 10 min. Gives the temperatures and outputs at the last of (set-point, seconds)."""
    temperature = 25.0
    for setpoint, seconds in plan:
        rows = []
        for _ in range(seconds):
            temperature += (25 + 0.8 * pid.update(setpoint, temperature, 1.0) - temperature) / 600
            rows.append((temperature, pid.output))
    return np.array(rows).T


@pytest.mark.parametrize("weight", [1, 0.5, 0])
@pytest.mark.parametrize("before", [[(0, 600)], [(80, 6000), (0, 9000)]], ids=["idle", "after use"])
def test_an_oven_heats_only_for_a_setpoint_above_its_temperature_and_does_not_pass_it(before, weight):
    def taken_over():
        pid = Pid(5, 0.008, setpoint_weight=weight, min=0.0, max=100.0)
        pid.take_over(0.0)
        return pid

    assert oven(taken_over(), [*before, (20, 3000)])[1].max() == 0
    assert oven(taken_over(), [*before, (30, 4000)])[0].max() == pytest.approx(30, abs=0.05)


def test_a_heater_that_is_taken_over_above_its_setpoint_only_falls():
    pid = Pid(5, 0.008, min=0.0, max=100.0)
    pid.take_over(50.0)
    outputs = [pid.update(setpoint, 65.0, 1.0) for setpoint in [40] * 3 + [60] * 60]
    assert max(outputs) == outputs[0] == 50 and outputs[-1] < 25


def test_an_integral_that_has_just_brought_the_output_to_its_limit_is_forgotten_too():
    pid = Pid(1.0, 0.1, min=0.0, max=100.0)
    pid.take_over(50.0)
    assert [pid.update(5.0, 25.0, 1.0) for _ in range(200)][-1] == 0
    assert pid.update(24.0, 25.0, 1.0) == 0
