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
