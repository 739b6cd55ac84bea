import numpy as np
import pytest

from controllers.grid.zero_export import ZeroExport, ZeroExportInputs, ZeroExportOutputs


def house(load, sun, seconds, phase=0, refresh=5, late=2, **parameters):
    """A 1 s loop on a meter that refreshes slowly, and late. Gives the true import and the limit, each second."""
    law = ZeroExport(**parameters)
    law.configure(ZeroExportOutputs(0), ZeroExportOutputs(5000))
    law.resume(ZeroExportOutputs(limit := load(0)))
    imports, limits, shown = [], [], 0.0
    for now in range(seconds):
        power = min(limit, sun(now))
        imports.append(load(now) - power)
        if now % refresh == phase:
            shown = imports[max(0, now - late)]
        limits.append(limit := law.step(ZeroExportInputs(shown, power), 1.0).power_ref)
    return np.array(imports), np.array(limits)


@pytest.mark.parametrize("phase", range(5))
@pytest.mark.parametrize("step", [500, -500])
def test_a_slow_late_meter_settles_a_500_watt_step_without_hunting(step, phase):
    imports, _ = house(lambda now: 1500 + step * (now >= 10), lambda now: 4000, 300, phase)
    assert np.abs(imports[60:]).max() < 25
    assert (imports * np.sign(step)).min() > -5


def test_a_slower_meter_needs_only_its_delay_stated():
    imports, _ = house(lambda now: 1500 + 500 * (now >= 10), lambda now: 4000, 600, 0, 30, 10, meter_delay=41)
    assert imports.min() > -5 and abs(imports[300]) < 25


def test_an_hour_of_weak_sun_does_not_wind_the_limit_up():
    imports, limits = house(lambda now: 1500, lambda now: 600 if now < 3600 else 5000, 3700)
    assert limits[3599] == pytest.approx(1100)
    assert imports[3600:].min() > -25 and abs(imports[3660]) < 25


def test_an_inverter_that_gives_half_of_its_limit_still_covers_the_load():
    law, power = ZeroExport(), 0.0
    law.configure(ZeroExportOutputs(0), ZeroExportOutputs(1600))
    for _ in range(600):
        power = law.step(ZeroExportInputs(600 - power, power), 1.0).power_ref / 2
    assert power == pytest.approx(600, abs=1)


def test_broken_cloud_is_not_taken_for_a_weak_inverter():
    sun = np.interp(np.arange(20_000), np.arange(0, 20_001, 50), np.random.default_rng(0).uniform(400, 900, 401))
    _, limits = house(lambda now: 3000, lambda now: sun[now], len(sun))
    assert np.median((limits - sun)[100:]) < 550


@pytest.mark.parametrize("half_period", [15, 40, 90])
def test_a_load_that_is_switched_on_and_off_does_not_slow_the_loop(half_period):
    def load(now):
        return 1500 + 500 * (now // half_period % 2 if now < 1800 else now >= 2000)

    assert np.abs(house(load, lambda now: 4000, 2200)[0][2060:]).max() < 25


def test_a_load_that_swings_like_hunting_slows_the_loop_only_for_a_trial():
    imports, _ = house(lambda now: 1500 + 400 * np.sin(now / 25), lambda now: 4000, 12_000)
    swings = np.ptp(imports.reshape(-1, 200), axis=1)
    assert np.median(swings) < 500 < swings.max()  # with no control it would be 800
