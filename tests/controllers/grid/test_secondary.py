import math

import numpy as np
import pytest

from controllers.grid.agc import Agc, AgcInputs
from controllers.grid.secondary import Recharge, Secondary, SecondaryInputs, SecondaryOutputs, Source

STIFFNESS = 20_000


def configured(cls=Secondary, highest=(30_000, 30_000), **parameters):
    law, count = cls(**parameters), len(highest)
    law.configure(
        SecondaryOutputs([0] * count, [-9e3] * count), SecondaryOutputs([*highest], [9e3] * count), {"running": count}
    )
    return law


def island(law, load, seconds, dt=0.1, running=(1, 1), soc=math.nan):
    """Sources that follow at once, and a store on droop. Gives the frequencies, and the outputs of each step."""
    outputs, frequencies, history = law.step(SecondaryInputs(50, running=[*running], soc=soc), dt), [], []
    for _ in range(round(seconds / dt)):
        supply = sum(ref for ref, runs in zip(outputs.power_ref, running, strict=True) if runs == 1)
        frequencies.append(50 - (load - supply - outputs.storage_power_ref) / STIFFNESS)
        history.append(outputs := law.step(SecondaryInputs(frequencies[-1], running=[*running], soc=soc), dt))
    return np.array(frequencies), history


@pytest.mark.parametrize("dt", [0.1, 10, 60])
def test_the_frequency_returns_at_any_period_and_sources_share_by_participation(dt):
    law = configured(sources={"a": Source(5000, 3), "b": Source(8000, 1)})
    frequencies, history = island(law, 17_000, max(90, 60 * dt), dt)
    assert frequencies[-1] == pytest.approx(50, abs=1e-4) and frequencies.max() < 50.001
    assert history[-1].power_ref == pytest.approx([8000, 9000], abs=2)


def test_a_full_source_leaves_the_rest_to_the_others():
    assert island(configured(highest=(4000, 30_000)), 14_000, 90)[1][-1].power_ref == pytest.approx(
        [4000, 10_000], abs=2
    )


def test_a_source_with_no_participation_stays_at_its_base():
    law = configured(sources={"a": Source(3000, 0), "b": Source()})
    assert island(law, 9000, 90)[1][-1].power_ref == pytest.approx([3000, 6000], abs=2)


def test_ramps_are_kept_and_cause_no_overshoot():
    law = configured(sources={"a": Source(ramp=50), "b": Source(ramp=200)})
    frequencies, history = island(law, 12_000, 200)
    assert np.abs(np.diff([step.power_ref for step in history], axis=0)).max(axis=0) == pytest.approx([5, 20])
    assert frequencies.max() < 50.005
    assert history[-1].power_ref == pytest.approx([6000, 6000], abs=2)


def test_ten_minutes_at_the_limit_leave_nothing_to_unwind():
    law = configured(highest=(5000, 5000))
    assert island(law, 15_000, 600)[0][-1] == pytest.approx(49.75)
    assert island(law, 5000, 25)[0][-1] == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize("state", [0, math.nan])
def test_a_stopped_or_silent_source_takes_no_share(state):
    last = island(configured(), 9000, 90, running=(state, 1))[1][-1]
    assert [*last.power_ref, last.reserve] == pytest.approx([0, 9000, 21_000], abs=2)


def test_a_missed_scan_does_not_drop_a_sources_setpoint():
    law = configured()
    before = island(law, 9000, 90)[1][-1].power_ref
    assert law.step(SecondaryInputs(50, running=[math.nan, 1]), 0.1).power_ref == pytest.approx(before, abs=1)


@pytest.mark.parametrize(("load", "charging"), [(4000, 3000), (9000, 1000), (12_000, 0)])
def test_the_store_is_recharged_only_with_what_the_sources_can_spare(load, charging):
    law = configured(highest=(5000, 5000), recharge=Recharge(80, 3000))
    frequencies, history = island(law, load, 300, soc=40)
    assert history[-1].storage_power_ref == pytest.approx(-charging, abs=10)
    assert frequencies[-1] == pytest.approx(50 - max(0, load - 10_000) / STIFFNESS, abs=1e-3)


def test_the_voltage_returns_to_its_deadband():
    law, reactive_power = configured(voltage_deadband=2), 0.0
    for _ in range(900):
        voltage = 400 - (6000 - reactive_power) / 600
        reactive_power = sum(law.step(SecondaryInputs(50, voltage, running=[1, 1]), 0.1).reactive_power_ref)
    assert voltage == pytest.approx(398, abs=0.01)


def test_a_dead_bus_does_not_drive_the_sources_up():
    law = configured(sources={"a": Source(1000), "b": Source(2000)})
    assert [law.step(SecondaryInputs(0, 0, running=[1, 1]), 1) for _ in range(50)][-1].power_ref == [1000, 2000]


def test_it_resumes_from_what_the_sources_hold():
    law = configured()
    law.resume(SecondaryOutputs([7000, 7000], [None, None]))
    assert law.step(SecondaryInputs(49.9, running=[1, 1]), 0.1).power_ref == pytest.approx([7000, 7000], abs=25)


def test_when_it_is_enabled_the_whole_error_gets_its_proportional_answer():
    law = configured()
    law.step(SecondaryInputs(49.9, enable=False, running=[1, 1]), 0.1)
    assert sum(law.step(SecondaryInputs(49.9, running=[1, 1]), 0.1).power_ref) == pytest.approx(2000 * (0.3 + 0.02))


def test_three_areas_keep_their_schedules_and_only_the_disturbed_one_answers():
    laws = [configured(Agc, (50_000,), sources={"set": Source(20_000)}) for _ in range(3)]
    loads, schedules, supply = np.array([18e3, 21e3, 21e3]), [2000, -1000, -1000], np.full(3, 20e3)
    for tick in range(1000):
        loads[2] += 6000 * (tick == 10)
        deviation = (supply - loads).sum() / (3 * STIFFNESS)
        net = supply - loads - STIFFNESS * deviation
        ties = [([net[0]], []), ([-net[2]], [net[0]]), ([], [-net[2]])]  # in a row
        for area, (law, (exports, imports)) in enumerate(zip(laws, ties, strict=True)):
            inputs = AgcInputs(50 + deviation, running=[1], exports=exports, imports=imports)
            inputs.scheduled_interchange = schedules[area]
            supply[area] = law.step(inputs, 0.1).power_ref[0]
        assert supply[:2] == pytest.approx(20_000, abs=1)
    assert net == pytest.approx(schedules, abs=2) and supply[2] == pytest.approx(26_000, abs=2)


def test_running_must_be_wired_for_every_source_or_none():
    with pytest.raises(ValueError, match="all 2 sources"):
        Secondary().configure(SecondaryOutputs([0, 0]), SecondaryOutputs([1, 1]), {"running": 1})
