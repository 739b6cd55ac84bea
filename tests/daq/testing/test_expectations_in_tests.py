import asyncio

import pytest

from daq.rig.load import load_rig
from daq.service.judging import ServiceJudge
from daq.service.service import Service

TOO_LOW = {"expect.low.always": "pv.available_power < 1", "weather.steady.irradiance": 1000}
SAID = r"low: always pv.available_power < 1: false at .* limit 1 W, margin -"


def test_simulate_rig_fails_the_test_with_the_reason(simulate_rig):
    assert simulate_rig("pv-bench", "1s", set=TOO_LOW | {"weather.steady.irradiance": 0}).expectations["low"].passed
    with pytest.raises(AssertionError, match=SAID):
        simulate_rig("pv-bench", "1s", set=TOO_LOW)


def test_run_rig_fails_the_test_as_it_stops(run_rig):
    rig = run_rig("pv-bench", set=TOO_LOW | {"expect.low.gaps": "1h", "expect.read.eventually": "dcdc.voltage > 1"})
    rig.wait_until(lambda: rig["dcdc.voltage"] > 1 and any(event.kind == "expectation" for event in rig.events))
    with pytest.raises(AssertionError, match=SAID) as failure:
        rig.stop()
    assert "read:" not in str(failure.value)


def test_on_hardware_what_reads_a_plant_is_skipped_and_the_rest_is_judged(tmp_path):
    (tmp_path / "x.toml").write_text(
        'name = "x"\nsetpoints.a.b = { min = 0, max = 9, safe = 3 }\nexpect.sun.always = "weather.irradiance < 0"\n'
        'expect.b.at_end = "a.b == 3"\nexpect.b.gaps = "1h"'
    )

    async def run():
        service = Service(load_rig(tmp_path / "x.toml"))
        judge = ServiceJudge(service)
        await service.run(0.3)
        return judge.verdicts(0.3)

    found = asyncio.run(run())
    assert (found["sun"].skipped, found["sun"].passed, found["sun"].failed, found["b"].passed) == (
        True,
        False,
        False,
        True,
    )


def test_run_judges_too(wattrig, tmp_path):
    (tmp_path / "x.toml").write_text('name = "x"\nsetpoints.a.b = { min = 0, max = 9, safe = 3 }')
    for limit, code in ((2, 0), (4, 1)):
        done = wattrig(
            "run", "x.toml", "--for", "0.2s", "--junit", "x.xml", "--set", f"expect.b.eventually=a.b > {limit}"
        )
        assert done.code == code and f"a.b = 3, limit {limit}" in done.out
        assert f'failures="{code}"' in (tmp_path / "x.xml").read_text()
