"""Loops, worked-out values, several conditions, `finally` and results."""

import csv
import json
import math

import numpy as np
import pytest

import daq
from daq.core.enums import OutputState
from daq.core.errors import InputError
from daq.engine.engine import Engine
from daq.rig.load import load_rig
from simulators.plants.cell_cycler import CellCycler, CyclerInputs
from testbed.manual import ROOT, examples
from tests.support.sequences import Oven, write_rig


def oven_with(folder, steps, more="", **keys):
    oven = Oven(folder, f"autostart = true\nsteps = [{steps}]\n{more}", **keys)
    oven.rows = []
    if results := oven.sequence.position.results:
        results.listeners.append(oven.rows.append)
    return oven


def saved(oven):
    return json.loads(json.dumps(oven.engine.retained))


def value(oven, key):
    return oven.engine.image.values[oven.rig.channels[key].slot]


def test_until_is_tested_at_the_end_of_each_round(tmp_path):
    oven = oven_with(tmp_path, '{ repeat = 9, until = "io.temperature > 35", steps = [{ hold = 10 }] }')
    oven.run(5, lambda now: 99)
    assert (oven.run(23), value(oven, "test.round")) == ("running", 3)
    assert (oven.run(5, lambda now: 99), oven.run(3, lambda now: 99)) == ("running", "done")
    assert oven.messages("step")[-2] == "1/2 hold for 10 s [round 3]"


def test_until_that_never_comes_ends_with_the_count(tmp_path):
    oven = oven_with(tmp_path, '{ repeat = 3, until = "io.temperature > 99", steps = [{ hold = 10 }] }')
    oven.run(17)  # a round is 10 s, and two scans for `until`; it counts as 11
    assert oven.sequence.progress == pytest.approx(100 * 16 / 33, abs=0.01)
    assert (oven.run(18), oven.run(1)) == ("running", "done")


def test_until_decides_nothing_without_a_value(tmp_path):
    oven = oven_with(tmp_path, '{ repeat = 3, until = "sqrt(io.temperature) > 9", steps = [{ hold = 2 }] }')
    assert (oven.run(20, lambda now: -1), value(oven, "test.round")) == ("paused", 1)
    assert "cannot be worked out" in oven.sequence.cause


def test_a_long_repeat_is_not_unrolled_and_an_inner_one_starts_again(tmp_path):
    inner = '{ repeat = 2, steps = [{ set = { "io.heater" = "test.round" } }, { hold = 1 }] }'
    oven = oven_with(tmp_path, f"{{ repeat = 100000, steps = [{inner}] }}")
    oven.run(15)
    holds = [message.partition("[")[2] for message in oven.messages("step") if "hold" in message]
    assert holds == [f"round {outer}, sub-round {inner}]" for outer in (1, 2, 3, 4) for inner in (1, 2)]
    assert (len(oven.sequence.sequence.steps), oven.output("heater")) == (4, 4)


def test_rounds_that_take_no_time_do_not_hold_up_the_engine(tmp_path):
    oven = oven_with(tmp_path, '{ repeat = 1000000, steps = [{ set = { "io.heater" = 5 } }] }')
    assert oven.run(3) == "running" and value(oven, "test.round") < 10


def test_a_restart_keeps_the_round_and_what_the_round_before_had_set(tmp_path):
    steps = """{ set = { "io.fan" = 20 } },
      { repeat = 3, until = "false", steps = [{ hold = 10 }, { set = { "io.fan" = 70 } }] }"""
    oven = oven_with(tmp_path, steps, 'on_restart = "resume"')
    oven.run(15)
    again = oven_with(tmp_path, steps, 'on_restart = "resume"', retained=saved(oven))
    assert (again.output("fan"), value(again, "test.round"), again.run(14), again.run(1)) == (70, 2, "running", "done")


def test_a_value_is_worked_out_once_and_outlasts_a_restart(tmp_path):
    steps = '{ set = { "target.temperature" = "io.temperature + 5" } }, { hold = 99 }'
    oven = oven_with(tmp_path, steps, 'on_restart = "resume"')
    oven.run(3)
    oven.run(5, lambda now: 50)
    again = oven_with(tmp_path, steps, 'on_restart = "resume"', retained=saved(oven))
    again.run(5, lambda now: 70)
    assert value(oven, "target.temperature") == value(again, "target.temperature") == 25


@pytest.mark.parametrize(
    ("expression", "said"), [("io.pressure * 200", "200 is outside the range"), ("1 / (io.pressure - 1)", "cannot be")]
)
def test_a_value_that_is_out_of_range_or_undefined_pauses_and_sets_nothing(tmp_path, expression, said):
    oven = oven_with(tmp_path, f'{{ set = {{ "io.lamp" = 1, "io.vent" = "{expression}" }} }}, {{ hold = 99 }}')
    assert oven.run(15) == "paused" and said in oven.sequence.cause
    assert ("io.lamp", 1) not in oven.writes and math.isnan(oven.output("vent"))


@pytest.mark.parametrize(("temperature", "pressure", "name"), [(60, 1, "hot"), (20, 3, "full")])
def test_a_wait_says_which_of_its_conditions_ended_it(tmp_path, temperature, pressure, name):
    wait = 'wait = { hot = "io.temperature > 50", full = "io.pressure > 2" }'
    oven = oven_with(tmp_path, f'{{ {wait}, timeout = 99, record.why = "test.ended_by" }}')
    assert oven.run(5) == "running"
    oven.temperature, oven.pressure = temperature, pressure
    assert (oven.run(1), oven.messages("ended")) == ("done", [f"step 1 was ended by {name}"])
    assert oven.rig.channels["test_results.why"].labels[oven.rows[0][0]] == name


HEAT = '{ set = { "io.heater" = 80 } }, { wait = "io.temperature > 50", timeout = 20 }'
PURGE = 'finally = [{ set = { "io.lamp" = 1 } }, { hold = 10 }]\non_trip = "abort"\non_restart = "abort"'


@pytest.mark.parametrize("ending", ["done", "abort", "timeout", "trip", "restart"])
def test_finally_runs_once_however_the_sequence_ends(tmp_path, ending):
    oven = oven_with(tmp_path, HEAT, PURGE)
    oven.run(18 if ending == "timeout" else 2)
    assert (oven.output("heater"), oven.output("lamp")) == (80, 0)
    oven.temperature, oven.pressure = 60 if ending == "done" else 20, 9 if ending == "trip" else 1
    if ending == "abort":
        oven.tell("abort")
    if ending == "restart":
        oven = oven_with(tmp_path, HEAT, PURGE, retained=saved(oven))
    assert oven.run(4) == ("done" if ending == "done" else "aborted")
    assert (oven.output("heater"), oven.output("lamp")) == (0, 1) and "has not ended" in oven.tell("start")
    oven.run(10)
    assert (oven.output("lamp"), oven.engine.sequences["test_finally"].state) == (0, "done")
    assert ("io.lamp", 1) not in oven_with(tmp_path, HEAT, PURGE, retained=saved(oven)).writes


def test_finally_does_not_run_on_a_pause_and_yields_to_an_interlock_that_holds_its_output(tmp_path):
    oven = oven_with(tmp_path, HEAT, PURGE.replace('"io.lamp" = 1', '"io.fan" = 30'))
    oven.tell("pause")
    oven.pressure = 9
    oven.run(2)
    assert oven.engine.sequences["test_finally"].state == "idle"
    oven.tell("abort")
    oven.run(20)
    assert oven.output("fan") == 100
    oven.pressure = 1
    oven.run(3)
    assert oven.output("fan") == 30


def test_each_round_makes_a_row_and_its_figures_feed_until(tmp_path):
    hold = (
        '{ hold = 10, record = { level = "mean(io.temperature)", area = "integral(io.temperature)", took = "time" } }'
    )
    steps = f'{{ repeat = 9, until = "twice > 50", steps = [{hold}, {{ record.twice = "2 * level" }}] }}'
    oven = oven_with(tmp_path, steps)
    assert oven.run(40, lambda now: now - 1) == "done"
    assert oven.rows == [[1, 5.5, 55, 10, 11], [2, 15.5, 155, 10, 31], [3, 25.5, 255, 10, 51]]


def test_a_point_that_is_skipped_or_begun_again_leaves_no_old_figure_and_no_second_row(tmp_path):
    steps = """{ sweep = { "io.heater" = [10, 20, 30] }, steps = [
      { hold = 4, record.a = "last(io.pressure)" },
      { wait = "io.temperature > 0", timeout = 3, on_timeout = "skip" },
      { hold = 4, record.b = "last(io.pressure)" }] }"""
    oven = oven_with(tmp_path, steps)
    oven.run(7)
    oven.tell("pause"), oven.tell("resume")
    for pressure, temperature in ((2, 20), (3, -1), (4, 20)):
        oven.pressure, oven.temperature, count = pressure, temperature, len(oven.rows)
        while len(oven.rows) == count:
            oven.run(1)
    assert oven.rows == [[10, 2, 2], [20, 3, pytest.approx(math.nan, nan_ok=True)], [30, 4, 4]]


@pytest.mark.parametrize("restart", [False, True])
def test_what_flows_on_the_ramp_back_is_in_an_integral_and_not_in_a_mean(tmp_path, restart):
    """The temperature stands for what the heater gives. The second ramp adds 10 + 20 + ... + 90."""
    figures = 'given = "integral(io.temperature)", level = "mean(io.temperature)"'
    wait = f'{{ wait = "integral(io.temperature) > 3000", timeout = 99, record = {{ {figures} }} }}'
    steps = f'{{ ramp = {{ "io.heater" = 100 }}, over = 10 }}, {wait}'
    oven = oven_with(tmp_path, steps)
    oven.run(20, lambda now: oven.output("heater"))
    oven.tell("pause")
    if restart:
        oven = oven_with(tmp_path, steps, retained=saved(oven))
    oven.run(9, lambda now: 0)
    oven.tell("resume")
    oven.run(27, lambda now: oven.output("heater"))
    assert oven.run(2, lambda now: oven.output("heater")) == "done"
    assert oven.rows == [[pytest.approx(3050, abs=101), 100]]


def test_a_lost_scan_loses_none_of_an_integral(tmp_path):
    oven = oven_with(tmp_path, '{ hold = 10, record.area = "integral(io.temperature)" }')
    oven.run(10, lambda now: math.nan if now == 5 else 20)
    assert oven.rows == [[200]]


@pytest.mark.parametrize(
    ("steps", "said"),
    [
        ('{ hold = 1, until = "time > 1" }', "`until` does not go with `hold`"),
        ('{ repeat = 2, until = "rate(io.pressure) > 1", steps = [{ hold = 1 }] }', 'unknown function "rate"'),
        ('{ repeat = 2, record.a = "1", steps = [{ hold = 1 }] }', "goes on one of the steps within"),
        ('{ set = { "target.temperature" = "io.pressure" } }', "cannot be converted"),
        ('{ record.a = "mean(io.pressure)" }', "takes no time"),
        ('{ record.round = "1" }', "is reserved"),
        ('{ record.a = "1" }, { record.a = { expr = "1", unit = "V" } }', "an earlier step"),
        ('{ wait = { hot = "io.temprature > 1" }, timeout = 1 }', "wait.hot: unknown channel"),
        ('{ hold = 1 }]\nfinally = [{ set = { "io.fan" = 101 } }', r"finally.*outside the range"),
    ],
)
def test_a_mistake_is_named(tmp_path, steps, said):
    with pytest.raises(daq.InputError, match=said):
        load_rig(write_rig(tmp_path, f"steps = [{steps}]"))


def test_the_cyclers_table_has_the_cells_true_charge_through_a_restart():
    """The cell is stepped here. The state that the second engine gets is 2 s old, as after a kill."""
    rig, cell, rows = load_rig("battery-cycler", scenario="life"), CellCycler(initial_soc=5), []
    held, retained, signals = dict.fromkeys(("current_ref", "voltage_limit", "enable"), 0.0), {}, None

    def taking(output):
        def take(value):
            held[output.channel.name], output.state = value, OutputState.CONFIRMED

        return take

    for seconds in (10_000, 5_300):
        engine = Engine(rig, utc=lambda: 0, on_event=lambda event: None, submit=None, retained=retained)
        engine.sequences["life"].position.results.listeners.append(rows.append)
        for output in engine.guard.outputs.values():
            output.send = taking(output)
        engine.start()
        for now in range(seconds):
            signals = cell.step(CyclerInputs(**held), 1.0)
            engine.image.store(rig.owners["cycler"], [signals.voltage, signals.current, *held.values()], now)
            engine.cycle(now)
            if now == seconds - 3:
                retained = json.loads(json.dumps(engine.retained))
            if rows:
                break
    (row,) = (dict(zip((each.name for each in rig.owners["life_results"].channels), row, strict=True)) for row in rows)
    assert (row["charge"], row["discharge"]) == pytest.approx((signals.charged, signals.discharged), rel=1e-3)


def test_the_table_is_in_python_the_terminal_and_the_export(wattrig, tmp_path):
    steps = '{ repeat = 3, steps = [{ hold = 5, record.level = { expr = "mean(io.pressure)", unit = "kPa" } }] }'
    path = write_rig(tmp_path, f"autostart = true\nsteps = [{steps}]")
    table = daq.simulate(path, "1min").results["test"]
    assert (table["round"].tolist(), table["level"].tolist()) == ([1, 2, 3], [100] * 3)
    assert "round  level [kPa]\n    1          100" in wattrig("simulate", path, "--for", "1min", "--record").out
    assert wattrig("export", path, "--sim", "--channel", "test_results", "--out", "x.csv").code == 0
    with open(tmp_path / "x.csv", encoding="utf-8-sig") as file:
        assert [float(row["test_results.round"]) for row in csv.DictReader(file)] == [1, 2, 3]


def test_the_manuals_pulse_test_runs(tmp_path):
    path = tmp_path / "x.toml"
    path.write_text((ROOT / "daq/rigs/battery-cycler.toml").read_text() + examples("docs/sequences.md", "toml")[1])
    result = daq.simulate(path, "1h", set={"sequences.pulses.autostart": True, "plants.cell.initial_soc": 30})
    table = result.results["pulses"]
    assert table["why"].tolist() == [2] * (len(table["why"]) - 1) + [1] and len(table["why"]) > 2
    assert table["given"].sum() == pytest.approx(result["cell.discharged"][-1], rel=1e-3)
    assert result["pulses_finally.state"][-1] == 5 and result["cell.charged"][-1] > 0


def test_an_expression_sees_what_the_step_before_it_has_set(tmp_path):
    steps = """{ sweep = { "target.temperature" = [30, 50] }, steps = [
      { set = { "io.heater" = "1 * oven.error" } }, { record.asked = "target.temperature" }, { hold = 2 }] }"""
    oven = oven_with(tmp_path, steps)
    assert oven.run(20) == "done"
    assert [value for key, value in oven.writes if key == "io.heater"] == [0, 10, 30, 0]
    assert oven.rows == [[30, 30], [50, 50]]


def test_a_row_has_the_value_of_each_sweep_around_it_and_of_no_other(tmp_path):
    steps = """{ sweep."target.temperature" = [30, 50], steps = [
      { sweep."io.heater" = [1, 2], steps = [{ hold = 2, record.inner = "7" }] }, { hold = 2, record.outer = "8" }] },
      { hold = 2, record.outer = "9" }"""
    oven, gap = oven_with(tmp_path, steps), math.nan
    assert oven.run(40) == "done"
    rows = [row for at in (30, 50) for row in ([at, 1, 7, gap], [at, 2, 7, gap], [at, gap, gap, 8])]
    assert oven.rows == [pytest.approx(row, nan_ok=True) for row in [*rows, [gap, gap, gap, 9]]]


@pytest.mark.parametrize("starved", [False, True])
def test_the_fuel_cell_bench_measures_its_plants_curve_and_purges_even_after_a_trip(starved):
    result = daq.simulate(
        "fuel-cell-bench",
        scenario="curve",
        set={"plants.stack.signals.hydrogen": "supply * (time < 200)"} if starved else {},
    )
    table = result.results["curve"]
    amps = table["current"]
    cell = 1 - 0.05 * np.log(1 + amps / 0.2) - 0.003 * amps - 0.002 * np.exp(0.07 * amps)
    assert table["voltage"][:2] == pytest.approx(10 * cell[:2], abs=0.005)
    assert result["valves.nitrogen"].sum() * 0.5 == pytest.approx(120, abs=1.5)
    assert not (result["valves.nitrogen"] * result["hydrogen.flow_ref"]).any()
    assert [each.passed for each in result.expectations.values()] == [not starved] * 2
    if not starved:
        assert len(amps) == 9 and table["voltage"] == pytest.approx(10 * cell, abs=0.005)


SUPPLY = """
name = "supply"

[devices.psu]
driver = "modbus"
link = "tcp://127.0.0.1:5020"
plant = "load"
channels.current_ref = { register = 0, unit = "A", writable = true, min = 0, max = 60, safe = 0 }
channels.current = { register = 1, unit = "A" }
channels.voltage = { register = 2, unit = "V", signal = 20 }
channels.temperature = { register = 3, unit = "°C", signal = 40, calibration.uncertainty = 0.1 }
channels.pressure = { register = 4, unit = "barg", signal = 3, calibration.uncertainty = 0.1 }
channels.count = { register = 5, signal = 7 }

[plants.load]
type = "expression"
inputs.wanted = "psu.current_ref"
signals.current = "wanted"

[derived.out]
watts = { expr = "psu.voltage * psu.current", unit = "W" }
power = { expr = "watts", unit = "kW" }
running = { expr = 'power if test.state == "running" else 0', unit = "kW" }

[sequences.test]
autostart = true
"""


def supply_with(folder, steps, more=""):
    path = folder / "supply.toml"
    path.write_text(f"{SUPPLY}steps = [{steps}]\n{more}", encoding="utf-8")
    return path


@pytest.mark.parametrize("channel", ["out.power", "out.running"])
def test_a_figure_of_a_derived_channel_has_nothing_of_the_step_before(tmp_path, channel):
    figures = ", ".join(f'{name} = "{name}({channel})"' for name in ("mean", "highest", "first", "integral"))
    steps = f'{{ sweep."psu.current_ref" = [50, 10], steps = [{{ hold = 10, record = {{ {figures} }} }}] }}'
    result = daq.simulate(supply_with(tmp_path, steps), "30s")
    found = [result[f"test_results.{name}"][-1] for name in ("mean", "highest", "first", "integral")]
    assert found == pytest.approx([0.2, 0.2, 0.2, 2.0])  # 20 V and 10 A, for 10 s


def test_a_rate_of_two_devices_is_the_same_whether_or_not_a_sequence_reads_it(tmp_path):
    more = """
[plants.tank]
type = "expression"
signals.level = "time ** 2"
[devices.slow]
driver = "modbus"
link = "tcp://127.0.0.1:5021"
period = "3s"
channels.level = { register = 0, unit = "V", signal = "tank.level" }
[derived.both]
rise = "rate(psu.voltage + slow.level)"
"""
    unread, read = (
        daq.simulate(supply_with(tmp_path, f"{{ hold = 20{record} }}", more), "18s")["both.rise"]
        for record in ("", ', record.rise = "mean(both.rise)"')
    )
    assert read[-1] == (18**2 - 15**2) / 3
    np.testing.assert_array_equal(read, unread)


@pytest.mark.parametrize(("expression", "unit", "value"), [
    ("mean(psu.voltage)", "V", 20),
    ("mean(out.power)", "kW", 0.2),
    ("integral(out.power)", "kW·s", 2),
    ("mean(psu.voltage) / mean(psu.current)", "V/A", 2),
    ("mean(out.watts) / mean(out.power)", "", 1),
    ("mean(psu.temperature)", "°C", 40),
    ("highest(psu.temperature) - lowest(psu.temperature)", "K", 0),
    ("last(psu.pressure) - first(psu.pressure)", "bar", 0),
    ("mean(psu.temperature) + 273.15", "", 313.15),
    ("mean(out.watts) / 1000", "", 0.2),
    ("mean(psu.voltage) * mean(psu.count)", "", 140),
])  # fmt: skip
def test_a_figure_that_states_no_unit_has_that_of_its_expression(tmp_path, expression, unit, value):
    steps = f'{{ set."psu.current_ref" = 10 }}, {{ hold = 10, record.x = "{expression}" }}'
    path = supply_with(tmp_path, steps, f'[summary]\nx = "{expression}"')
    result = daq.simulate(path, "15s")
    assert (result.units["test_results.x"], load_rig(path).summary_unit("x")) == (unit, unit)
    assert result["test_results.x"][-1] == pytest.approx(value)


def test_a_figure_is_not_recorded_in_two_units(tmp_path):
    steps = '{ hold = 1, record.x = "mean(out.watts)" }, { hold = 1, record.x = "mean(out.power)" }'
    with pytest.raises(InputError, match='an earlier step records it in "W"'):
        load_rig(supply_with(tmp_path, steps))


def test_the_uncertainty_of_a_gauge_pressure_is_a_difference(tmp_path):
    rig = load_rig(supply_with(tmp_path, '{ hold = 1, record.x = "mean(psu.pressure)" }'))
    assert [rig.channels[f"test_results.{name}"].unit for name in ("x", "x_uncertainty")] == ["barg", "bar"]


@pytest.mark.parametrize(("wrong", "right"), [("max", "highest"), ("min", "lowest"), ("average", "mean")])
def test_a_function_of_several_values_is_not_taken_for_a_statistic(tmp_path, wrong, right):
    with pytest.raises(InputError, match=rf"write {right}\(x\)"):
        load_rig(supply_with(tmp_path, f'{{ hold = 1, record.x = "{wrong}(psu.voltage)" }}'))


@pytest.mark.parametrize(("duration", "is_told"), [("15s", True), ("30s", False)])
def test_simulate_says_when_it_has_ended_before_the_results_are_complete(wattrig, tmp_path, duration, is_told):
    path = supply_with(tmp_path, '{ repeat = 2, steps = [{ hold = 10, record.x = "mean(psu.voltage)" }] }')
    outcome = wattrig("simulate", path, "--for", duration)
    assert ("still running at the end, in step 2 of 2" in outcome.err) == is_told
    assert "x [V]" in outcome.out and "test_results.x" not in outcome.out


LOGGER = """
[devices.logger]
driver = "modbus"
link = "tcp://127.0.0.1:5021"
period = "5s"
channels.current = { register = 0, unit = "A", signal = "load.current", calibration.relative_uncertainty = 0.01 }
"""


def test_a_slow_loggers_reading_from_before_a_step_is_in_none_of_its_figures(tmp_path):
    figures = ", ".join(f'{name} = "{name}(logger.current)"' for name in ("mean", "highest", "first", "integral"))
    steps = f'{{ sweep."psu.current_ref" = [50, 10], steps = [{{ hold = 20, record = {{ {figures} }} }}] }}'
    result = daq.simulate(supply_with(tmp_path, steps, LOGGER), "50s")
    for name, wanted in {"mean": 10, "highest": 10, "first": 10, "integral": 200}.items():
        found = [result[f"test_results.{name}{part}"][-1] for part in ("", "_uncertainty")]
        assert found == pytest.approx([wanted, wanted / 100]), name


def test_a_step_too_short_for_a_slow_logger_has_its_figure_only_if_nothing_was_set_since_the_scan(tmp_path):
    steps = """{ set."psu.current_ref" = 50 }, { hold = 10 }, { hold = 1, record.steady = "mean(logger.current)" },
      { set."psu.current_ref" = 10 },
      { hold = 1, record = { slow = "mean(logger.current)", fast = "mean(psu.current)" } }"""
    result = daq.simulate(supply_with(tmp_path, steps, LOGGER), "20s")
    found = [result[f"test_results.{name}"][-1] for name in ("steady", "slow", "fast")]
    assert found == pytest.approx([50, math.nan, 10], nan_ok=True)
