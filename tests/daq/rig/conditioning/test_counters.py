import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.rig.conditioning import Conditioning

G = "glitch"


def totals(readings, times=None, **keys):
    read = Conditioning(counter={"max_rate": 10} | keys).reader("Wh", "Wh")
    return [read(raw, time, None) for raw, time in zip(readings, times or range(len(readings)), strict=True)]


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        pytest.param([65530, 65535, 3, 8], [65530, 65535, 65539, 65544], id="rollover"),
        pytest.param([500, 0, 505, 65535, 0, 512], [500, G, 505, G, G, 512], id="glitches"),
        pytest.param([500, 2, 6, 9, 12], [500, G, G, 509, 512], id="reset"),
        pytest.param([40000, 2, 6, 9], [40000, G, G, 40009], id="a reset from high up is no rollover"),
        pytest.param([500, 505, 9000, 9004, 9008], [500, 505, G, G, 513], id="replaced meter"),
        pytest.param([500, 0, 0, 0, 0, 503, 504, 505], [500, G, G, 500, 500, G, G, 505], id="0 all night"),
        pytest.param([0, 500, 501, 502], [0, G, G, 502], id="0 at the start"),
    ],
)
def test_a_total_tells_a_rollover_and_a_reset_from_a_glitch(readings, expected):
    assert totals(readings, rollover=65536) == expected


def test_what_is_counted_during_an_outage_is_kept():
    assert totals([65000, 100], [0, 600], rollover=65536) == [65000, 65636]


def test_a_second_reset_is_not_taken_for_a_return_to_the_first_run():
    readings = [15, 0, 0, 0, *range(10, 100, 10), 20, 21, 22]
    assert totals(readings, [*range(13), 20, 21, 22])[-1] == 15 + 90 + 22


def test_a_coarse_counter_loses_nothing_and_soon_has_no_gaps():
    found = totals([1000 + 100 * (second // 20) for second in range(200)])
    assert found[-1] == 1900 and G not in found[60:]


def test_the_total_is_in_the_channels_unit_and_the_rollover_in_the_instruments():
    read = Conditioning(counter={"max_rate": 10, "rollover": 10000}).reader("Wh", "kWh")
    assert [read(9995, 0, None), read(2, 1, None)] == pytest.approx([9.995, 10.002])


@given(st.lists(st.tuples(st.integers(0, 10), st.booleans()), max_size=80))
def test_lone_glitches_never_change_a_total(steps):
    total, readings, expected = 900, [900], [900]
    for rise, glitch in steps:
        total += rise
        glitch = glitch and expected[-1] != G
        readings.append((total + 500) % 1000 if glitch else total % 1000)
        expected.append(G if glitch else total)
    assert totals(readings, rollover=1000) == expected


def flow(**keys):
    return Conditioning(pulses={"count": 450, "per": "L", "max_rate": 100, "rollover": 65536} | keys)


def test_pulses_give_a_flow_across_a_rollover_and_a_glitch():
    read = flow().reader("", "L/min")
    found = [read(raw, time, None) for time, raw in enumerate([65461, 0, 75, 30000, 225])]
    assert found == pytest.approx(["starting", 10, 10, G, 10])


def test_no_flow_is_made_up_across_a_reset_or_a_gap_that_could_hide_a_lap():
    read = flow().reader("", "L/min")
    scans = [(0, 5000), (1, 0), (2, 75), (3, 150), (4, 225), (1004, 9689), (1005, 9764)]
    found = [read(raw, time, None) for time, raw in scans]
    assert found == pytest.approx(["starting", G, G, "starting", 10, "starting", 10])


def test_a_meters_pulses_give_a_power():
    read = Conditioning(pulses={"count": 1000, "per": "kWh", "max_rate": 5}).reader("", "W")
    assert [read(0, 0, None), read(10, 10, None)] == pytest.approx(["starting", 3600])


def test_a_window_smooths_the_whole_pulses_of_an_emulated_wheel():
    keys = flow(window="20s", rollover=256)
    read, turn = keys.reader("", "L/min"), keys.inverse("", "L/min")
    raws = [turn(1.3, time, None) for time in range(100)]
    assert all(raw == int(raw) and raw < 256 for raw in raws)
    found = [read(raw, time, None) for time, raw in enumerate(raws)]
    assert found[20:] == pytest.approx([1.3] * 80, abs=60 / 450 / 20)
