import json

import numpy as np
import pytest
from scipy.special import erf, erfinv

SIZE = "--volume 270 --height 1.5"
PUBLISHED_U = [0.66, 1.13, 1.13, 1.13, 1.11, 0.95, 0.79, 1.16, 2.54]
HOURS = np.arange(0, 48.01, 0.05)


def write_test(path, nodes, ambient=20.0):
    times = np.datetime64("2024-01-01T00:00") + (HOURS * 3600).round().astype("timedelta64[s]")
    lines = [",".join(["time", "room [°C]", *(f"T{n + 1} [°C]" for n in range(nodes.shape[1]))])]
    lines += [",".join([f"{time}Z", str(ambient), *map(str, row)]) for time, row in zip(times, nodes, strict=True)]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def decay(end):
    return np.repeat((20 + 34 * ((end - 20) / 34) ** (HOURS / 48))[:, None], 9, axis=1)


@pytest.fixture
def analyze(wattrig):
    def run(source, options=SIZE):
        outcome = wattrig("analyze", "tank", source, *options.split(), "--json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return run


def test_published_loss_gives_the_published_log_mean_u_within_3_percent(analyze, tmp_path):
    areas = " ".join(f"--area {area}" for area in (0.34, *[0.25] * 7, 0.34))
    found = analyze(write_test(tmp_path / "a.csv", decay(54 - 14_580 / (0.270 * 986.2 * 4.181))), f"{SIZE} {areas}")
    assert found["heat_loss"]["value"] == pytest.approx(14_580, rel=0.002)
    assert found["u_log_mean"]["value"] == pytest.approx(1.26, rel=0.03)


def test_simulated_cool_down_gives_back_each_nodes_u_and_the_published_mean(wattrig, analyze):
    wattrig("simulate", "stratified-tank", "--scenario", "cool-down", "--record")
    found = analyze("stratified-tank", "--sim")
    assert [node["u"]["value"] for node in found["nodes"]] == pytest.approx(PUBLISHED_U, abs=0.06)
    assert found["u_area_weighted"]["value"] == pytest.approx(1.21, abs=0.015)
    assert next(iter(found["nodes"][-1]["u"]["budget"])) == "conductivity"


def test_diffusion_test_has_a_thickening_thermocline_and_no_log_mean(wattrig, analyze):
    wattrig("simulate", "stratified-tank", "--scenario", "diffusion", "--out", "a.csv")
    found = analyze("a.csv", "--rig stratified-tank")
    thickness = [each["thickness"]["value"] for each in found["thermocline"]]
    assert (found["u_log_mean"], len(thickness), thickness) == (None, 9, sorted(thickness))


def test_thermocline_of_an_error_function_has_its_known_place_and_thickness(analyze, tmp_path):
    heights = 1.5 * (1 - (np.arange(15) + 0.5) / 15)
    nodes = np.tile(40 + 20 * erf((heights - 0.6) / 0.2), (len(HOURS), 1))
    found = analyze(write_test(tmp_path / "a.csv", nodes[:, ::-1]))["thermocline"][0]  # logged from the bottom up
    assert found["height"]["value"] == pytest.approx(0.6, abs=0.005)
    assert found["thickness"]["low"] < 2 * 0.2 * erfinv(0.8) < found["thickness"]["high"]


@pytest.mark.parametrize(("nodes", "reason"), [
    (decay(53.7), "log for longer"),
    (decay(41) + 3 * (HOURS[:, None] > 30), "not left alone"),
    (decay(41) - 5 * (HOURS[:, None] > 30), "water was drawn"),
    (decay(20.5), "end sooner"),
])  # fmt: skip
def test_tank_that_did_not_simply_stand_and_cool_gives_no_u(wattrig, analyze, tmp_path, nodes, reason):
    found = analyze(write_test(tmp_path / "a.csv", nodes))
    assert (found["u_log_mean"], found["nodes"], reason in found["verdict"]) == (None, [], True)
    assert reason in wattrig("analyze", "tank", "a.csv", *SIZE.split()).out


def test_cold_store_that_warms_up_has_the_same_u(analyze, tmp_path):
    hot, cold = (analyze(write_test(tmp_path / "a.csv", nodes)) for nodes in (decay(41), 20 - (decay(41) - 20) / 2))
    assert cold["u_log_mean"]["value"] == pytest.approx(hot["u_log_mean"]["value"], rel=0.025)


@pytest.mark.parametrize(("options", "message"), [
    ("", "--volume 270"),
    ("--volume 0 --height 1", "--volume"),
    (f"{SIZE} --area 1", "give 9"),
    (f"{SIZE} --node T1 --node T1", "a column of its own"),
    (f"{SIZE} --to 2024-01-01T00:04", "three times"),
])  # fmt: skip
def test_bad_option_is_named(wattrig, tmp_path, options, message):
    outcome = wattrig("analyze", "tank", write_test(tmp_path / "a.csv", decay(41)), *options.split())
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_mixed_tank_keeps_its_columns_order_whatever_its_sensors_offsets(analyze, tmp_path):
    found = analyze(
        write_test(tmp_path / "a.csv", decay(41) + np.linspace(0, 0.2, 9)), "--volume 0.27m3 --height 150cm"
    )
    assert [node["name"] for node in found["nodes"]] == [f"T{n}" for n in range(1, 10)]
    assert found["heat_loss"]["value"] == pytest.approx(0.270 * 986.2 * 4181 * 13 / 1000, rel=0.002)
    assert any("is not its own" in text for text in found["notices"])


def test_nodes_out_of_order_are_never_guessed_and_are_pointed_out_when_given(wattrig, analyze, tmp_path):
    path = write_test(tmp_path / "a.csv", decay(41)[:, :3] + [10, 0, 5])
    outcome = wattrig("analyze", "tank", path, *SIZE.split())
    assert (outcome.code, "--node" in outcome.err) == (2, True)
    notices = analyze(path, f"{SIZE} --node T2 --node T3 --node T1")["notices"]
    assert any("T2 is 5.0 K colder than T3" in text for text in notices)


def test_volume_in_cubic_metres_by_mistake_is_pointed_out(analyze, tmp_path):
    notices = analyze(write_test(tmp_path / "a.csv", decay(41)), "--volume 0.27 --height 1.5")["notices"]
    assert any("in litres" in text for text in notices)
