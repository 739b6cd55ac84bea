"""The uncertainty of a sequence's figures. The package `uncertainties` and the GUM's example H.2 are the oracles."""

import csv
import json
import math

import numpy as np
import pytest
from uncertainties import ufloat, umath

import daq
from daq.engine.engine import Engine
from daq.rig.load import load_rig

RIG = """
name = "meter"
[devices.m]
driver = "modbus"
link = "tcp://127.0.0.1:5020"
channels.v = { register = 0, unit = "V", signal = 12, calibration = {uncertainty=0.01, relative_uncertainty=0.002} }
channels.i = { register = 1, unit = "A", signal = 2, calibration = {uncertainty=0.005, relative_uncertainty=0.01} }
channels.phi = { register = 2, signal = 1, calibration.uncertainty = 0 }
[derived.d]
p = { expr = "m.v * m.i", unit = "W" }
[sequences.s]
autostart = true
on_restart = "resume"
"""
SCATTER_ONLY = {f"devices.m.channels.{name}.calibration": {"uncertainty": 0} for name in "vi"}


def written(folder, steps):
    (path := folder / "meter.toml").write_text(f"{RIG}steps = [{steps}]")
    return path


def rows_of(folder, steps, scans, keys=None, restart_at=None, keys_then=None, retained=None):
    """A scan a second. A step's statistics begin with the second scan."""
    path, rows, retained = written(folder, steps), [], {} if retained is None else retained
    for now, scan in enumerate(scans):
        if now in (0, restart_at):
            rig = load_rig(path, keys_then if now and keys_then else keys)
            retained = json.loads(json.dumps(retained)) if now else retained
            engine = Engine(rig, utc=lambda: 0, on_event=lambda event: None, submit=None, retained=retained)
            engine.sequences["s"].position.results.listeners.append(rows.append)
            engine.start()
        engine.image.store(rig.owners["m"], list(scan), now)
        engine.cycle(now)
    return [dict(zip((each.name for each in rig.owners["s_results"].channels), row, strict=True)) for row in rows]


def sensor(offset, gain):
    offset, gain = ufloat(0, offset), ufloat(1, gain)
    return lambda value: gain * value + offset


CYCLE = """
{ hold = 100, record = { q_in = "-integral(m.i)", e_in = "-integral(d.p)" } }, { hold = 10 },
{ hold = 100, record = { q_out = "integral(m.i)", e_out = "integral(d.p)", peak = "highest(d.p)", end = "m.v" } },
{ record = { coulombic = "q_out / q_in", energy = "e_out / e_in", odd = "log(peak) * sqrt(end)" } }"""
CHARGE = [(12 + n / 100, -2 + n / 2000, 0) for n in range(108)]
DISCHARGE = [(12.5 - n / 100, 1.5, 0) for n in range(110)]


@pytest.mark.parametrize("restart_at", [None, 50, 150])
def test_calibrations_reach_each_figure_as_the_package_uncertainties_has_it(tmp_path, restart_at):
    (row,) = rows_of(tmp_path, CYCLE, CHARGE + DISCHARGE, restart_at=restart_at)
    volts, amps = sensor(0.01, 0.002), sensor(0.005, 0.01)
    charge, discharge = CHARGE[1:101], DISCHARGE[3:103]
    want = {
        "q_in": -sum(amps(i) for _, i, _ in charge),
        "e_in": -sum(volts(v) * amps(i) for v, i, _ in charge),
        "q_out": sum(amps(i) for _, i, _ in discharge),
        "e_out": sum(volts(v) * amps(i) for v, i, _ in discharge),
        "peak": volts(discharge[0][0]) * amps(1.5),
        "end": volts(discharge[-1][0]),
    }
    want |= {"coulombic": want["q_out"] / want["q_in"], "energy": want["e_out"] / want["e_in"]}
    want["odd"] = umath.log(want["peak"]) * umath.sqrt(want["end"])
    within = 3e-3 if restart_at else 1e-4  # a restart moves the step's end by two scans
    for name, figure in want.items():
        found = row[name], row[f"{name}_uncertainty"]
        assert found == pytest.approx((figure.n, figure.s), rel=within), name


def test_the_gain_of_one_current_sensor_cancels_in_an_efficiency(tmp_path):
    keys = {"devices.m.channels.i.calibration.uncertainty": 0}
    (row,) = rows_of(tmp_path, CYCLE, CHARGE + DISCHARGE, keys)
    assert row["q_out_uncertainty"] == pytest.approx(0.01 * row["q_out"]) and row["coulombic_uncertainty"] < 1e-12


def test_correlated_scatter_gives_the_result_of_the_gums_example_h2(tmp_path):
    """JCGM 100:2008, tables H.2 and H.3. Without the correlations, R would have 0.195 Ω."""
    table = [(5.007, 19.663, 1.0456), (4.994, 19.639, 1.0438), (5.005, 19.640, 1.0468), (4.990, 19.685, 1.0428)]
    scans = [(v, i / 1000, phi) for v, i, phi in [table[0], *table, (4.999, 19.678, 1.0433)]]
    figures = 'z = "mean(m.v) / mean(m.i)", r = "z * cos(mean(m.phi))", x = "z * sin(mean(m.phi))"'
    (row,) = rows_of(tmp_path, f"{{ hold = 5, record = {{ {figures} }} }}", scans, SCATTER_ONLY)
    assert list(row.values()) == pytest.approx([254.260, 0.236, 127.732, 0.071, 219.847, 0.295], abs=1e-3)


def test_the_stated_scatter_is_that_of_the_rounds_themselves_despite_a_trend(tmp_path):
    figures = 'q = "integral(m.i)", drop = "first(m.i) - last(m.i)", level = "mean(m.v)", each = "integral(d.p) / q"'
    random, rounds = np.random.default_rng(1), 150
    scans = [
        (random.normal(12, 0.001), 2 + (n - 2) % 30 / 10 + random.normal(0, 0.02), 0) for n in range(30 * rounds + 2)
    ]
    steps = f"{{ repeat = {rounds}, steps = [{{ hold = 30, record = {{ {figures} }} }}] }}"
    rows = rows_of(tmp_path, steps, scans[1:], SCATTER_ONLY)
    for name in ("q", "drop", "level"):
        stated = np.median([row[f"{name}_uncertainty"] for row in rows])  # one round looks correlated by chance
        assert stated == pytest.approx(np.std([row[name] for row in rows]), rel=0.15), name
    # The current's noise is in the power too, and cancels: by itself it would give 0.012 V.
    assert max(row["each_uncertainty"] for row in rows) < 0.001


def test_a_value_that_stands_between_two_scans_counts_once(tmp_path):
    path = written(tmp_path, '{ hold = 400, record.level = "mean(m.phi)" }')
    faster = {"devices.fast": {"driver": "modbus", "link": "tcp://127.0.0.1:5021", "period": "200ms"}}
    faster |= {"devices.fast.channels.x": {"register": 0, "signal": 0}, "devices.m.channels.phi.noise": 20}
    table = daq.simulate(path, 402, set=faster | {"devices.m.channels.phi.signal": 1000}).results["s"]
    assert table["level_uncertainty"] == pytest.approx([20 / math.sqrt(400)], rel=0.1)


def test_a_total_over_many_rounds_keeps_its_uncertainty_and_a_small_state(tmp_path):
    hold = '{ hold = 3, record = { q = "mean(m.i)", total = "total + q", double = "2 * total" } }'
    steps = f'{{ record.total = "0" }}, {{ repeat = 250, steps = [{hold}] }}, {{ record.none = "double - 2 * total" }}'
    retained, scans = {}, [(12, 2 + n % 3, 0) for n in range(760)]
    keys = {"devices.m.channels.i.calibration": {"uncertainty": 0.01}}
    *_, last, after = rows_of(tmp_path, steps, scans, keys, retained=retained)
    assert last["total_uncertainty"] == pytest.approx(math.hypot(250 * 0.01, math.sqrt(250 / 3)))
    assert after["none_uncertainty"] < 1e-5 and len(json.dumps(retained)) < 8000


def test_a_calibration_that_changes_in_mid_step_leaves_that_uncertainty_empty(tmp_path):
    steps = '{ repeat = 2, steps = [{ hold = 10, record.level = "mean(m.phi)" }] }'
    then = {"devices.m.channels.phi.calibration.uncertainty": 0.5}
    rows = rows_of(tmp_path, steps, [(1, 1, 7)] * 25, restart_at=5, keys_then=then)
    assert [row["level"] for row in rows] == [7, 7]
    assert [row["level_uncertainty"] for row in rows] == pytest.approx([math.nan, 0.5], nan_ok=True)


def test_a_direction_across_north_has_its_sensors_uncertainty(tmp_path):
    keys = {"devices.m.channels.direction": {"register": 3, "unit": "°", "calibration": {"uncertainty": 3}}}
    scans = [(1, 1, 1, 359.9 if n % 2 else 0.1) for n in range(12)]
    (row,) = rows_of(
        tmp_path, '{ hold = 10, record.direction = { expr = "mean(m.direction)", unit = "°" } }', scans, keys
    )
    assert row["direction_uncertainty"] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("devices.m.channels.v.calibration={}", "no calibration.uncertainty is stated for m.v"),
        ("derived.d.p.expr=mean(m.v * m.i, '3s')", "d.p has a history"),
    ],
)
def test_no_uncertainty_is_given_that_would_be_only_a_part_of_it(wattrig, tmp_path, key, said):
    path = written(
        tmp_path, '{ hold = 5, record = { p = "mean(d.p)", i = "mean(m.i)", both = "p / i", took = "time" } }'
    )
    done = wattrig("simulate", path, "--for", "10s", "--json", "--set", key)
    assert list(json.loads(done.out)["results"]["s"]) == ["p", "i", "i_uncertainty", "both", "took"]
    assert f"s gives no uncertainty of p, both, since {said}" in done.err


def test_the_table_and_its_uncertainty_are_in_the_terminal_the_report_the_export_and_python(wattrig, tmp_path):
    path = written(tmp_path, '{ repeat = 2, steps = [{ hold = 5, record.p = { expr = "mean(d.p)", unit = "W" } }] }')
    power = sensor(0.01, 0.002)(12) * sensor(0.005, 0.01)(2)
    assert f"{2 * power.s:.2f}" == "0.51"
    assert "24.00 ± 0.51" in wattrig("simulate", path, "--for", "20s", "--record").out
    assert "24.00 ± 0.51" in wattrig("report", path, "--sim", "--out", "r.html").out
    assert "24.00 ± 0.51" in (tmp_path / "r.html").read_text(encoding="utf-8")
    reported = json.loads(wattrig("report", path, "--sim", "--json").out)["results"]["s"]["p_uncertainty"]["values"]
    assert wattrig("export", path, "--sim", "--channel", "s_results", "--out", "x.csv").code == 0
    with open(tmp_path / "x.csv", encoding="utf-8-sig") as file:
        exported = [float(row["s_results.p_uncertainty [W]"]) for row in csv.DictReader(file)]
    simulated = daq.simulate(path, 20).results["s"]["p_uncertainty"].tolist()
    assert reported == exported == simulated == pytest.approx([power.s] * 2)


@pytest.mark.parametrize("restart_at", [None, 700])
def test_a_sensor_that_is_polled_five_times_for_each_value_has_the_scatter_of_its_values(tmp_path, restart_at):
    values = np.random.default_rng(1).normal(2, 0.1, 801)
    scans = [(12, value, 0) for value in np.repeat(values, 5).tolist()]
    steps = '{ hold = 4000, record = { level = "mean(m.i)", q = "integral(m.i)", end = "last(m.i)" } }'
    (row,) = rows_of(tmp_path, steps, scans, SCATTER_ONLY, restart_at)
    found = [row[f"{name}_uncertainty"] for name in ("level", "q", "end")]
    assert found == pytest.approx([0.1 / math.sqrt(800), 4000 * 0.1 / math.sqrt(800), 0.1], rel=0.25)
