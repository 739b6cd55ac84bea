from pathlib import Path

import numpy as np
import pytest

from daq.simulation.plants.loads import Deferrable, LoadInputs, Loads


def run(dt, days, inputs=None, utc_offset=0, **keys):
    loads = Loads(**keys)
    loads.configure(Path(), dt, 0, utc_offset, [], "seed")
    return [loads.step(inputs or LoadInputs(), dt * bool(step)) for step in range(days * 86400 // dt + 1)][1:]


def test_a_varying_pattern_gives_the_same_hours_at_any_step():
    keys = {"pattern": tuple(range(48)), "variation": 0.2}
    fine, coarse = (np.array([each.demand for each in run(dt, 3, **keys)]) for dt in (60, 3600))
    assert fine.reshape(-1, 60).mean(axis=1) == pytest.approx(coarse)
    assert not np.allclose(coarse[:24], coarse[24:48])


def test_the_pattern_keeps_local_time_and_the_days_energy():
    demands = [each.demand for each in run(3600, 1, utc_offset=8, pattern=(0, 1), daily_energy=1200)]
    assert demands == pytest.approx([0] * 4 + [100] * 12 + [0] * 8)


def test_a_measured_file_is_played_for_the_step_that_has_just_ended(tmp_path):
    rows = "".join(f"1970-01-01T{hour:02}:00Z,{100 * hour}\n" for hour in range(24))
    (tmp_path / "load.csv").write_text("time,power [W]\n" + rows)
    assert [each.demand for each in run(3600, 1, file=str(tmp_path / "load.csv"))][:3] == pytest.approx([0, 100, 200])


def test_shedding_leaves_the_critical_share():
    last = run(3600, 1, LoadInputs(demand=1000, shed=True), critical_share=0.2)[-1]
    assert (last.demand, last.power, last.shed) == pytest.approx((1000, 200, 800))


def test_deferred_work_is_lost_only_once_its_storage_is_used_up():
    job = Deferrable(rated_power=1000, daily_energy=2400, storage=3000)
    signals = run(3600, 2, LoadInputs(deferrable_enable=False), daily_energy=0, deferrable=job)
    assert [each.shed for each in signals] == pytest.approx([0] * 30 + [100] * 18)
    assert signals[-1].backlog == pytest.approx(100)
