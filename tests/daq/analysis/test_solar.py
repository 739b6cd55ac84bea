import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from daq.analysis.solar import resource
from daq.datafiles.table import Site
from simulators.components.sun import Sun

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"


@pytest.fixture
def analyze(wattrig):
    def analyze(path, *options):
        outcome = wattrig("analyze", "solar", path, "--json", *options)
        return json.loads(outcome.out) if outcome.code == 0 else outcome

    return analyze


def test_a_days_insolation_equals_the_loggers_own_total(analyze, field_data):
    found = analyze(field_data / "data" / "midc_cloudy_20181014.txt")
    assert found["mean_daily_kwh_m2"] == pytest.approx(3.09030, abs=0.0005)  # its accumulated column at 23:59
    assert found["clearness"] is None


def test_a_typical_years_months_and_clearness_agree_with_its_own_columns(analyze):
    found, frame = analyze(GREENSBORO), pd.read_csv(GREENSBORO, skiprows=1)
    months = frame.groupby(frame.iloc[:, 0].str[:2])[["GHI (W/m^2)", "ETR (W/m^2)"]].mean().to_numpy().T
    assert [month["insolation"] for month in found["monthly"]] == pytest.approx(months[0] * 24 / 1000)
    # NREL took the solar constant as 1367 W/m², which is 0.4 % more.
    assert [month["clearness"] for month in found["monthly"]] == pytest.approx(months[0] / months[1], rel=0.012)
    assert 24 <= found["plane"]["best_tilt"] <= 36


def test_monthly_means_keep_their_values(analyze, field_data):
    months = analyze(field_data / "data" / "nasa_power_monthly_borneo.csv")["monthly"]
    assert np.mean([month["insolation"] for month in months[::12]]) == pytest.approx(4.579373)  # data/SOURCES.md


def test_a_clear_day_from_a_good_station_raises_no_flag_by_day(analyze, field_data):
    quality = analyze(field_data / "data" / "surfrad_slv16001.dat")["quality"]
    assert quality["global over its parts"]["checked"] > 500
    assert [test["high"] for test in quality.values()] == [0] * 8


@pytest.mark.parametrize("latitude", [-20, 52, 80])
@pytest.mark.parametrize("date", ["2015-01-10", "2015-06-21", "2015-09-03"])
def test_a_day_above_the_atmosphere_equals_pvlibs_minutes_added_up(latitude, date):
    minutes = pd.date_range(date, periods=1440, freq="min", tz="UTC")
    cosines = np.cos(np.radians(pvlib.solarposition.spa_python(minutes, latitude, 0)["zenith"])).clip(0)
    normal = pvlib.irradiance.get_extra_radiation(minutes, 1361, method="nrel")
    insolation, hours = resource.above_the_air(np.array([date], "datetime64[D]"), Site(latitude, 0))
    assert insolation[0] == pytest.approx((normal * cosines).sum() / 60_000, abs=0.01)
    assert hours[0] == pytest.approx((cosines > 0).sum() / 60, abs=0.05)


def test_each_bsrn_limit_lies_where_it_is_published():
    """With the sun overhead and S = 1000 W/m², the limits are round numbers."""
    at = Sun(np.ones(4), np.zeros(4), np.zeros(4), np.full(4, 1000.0))
    edges = {"global": (1250, 1600), "diffuse": (780, 1000), "direct": (960, 1000)}
    flags = resource.quality_flags(at, {part: np.repeat(pair, 2) + np.tile([-1, 1], 2) for part, pair in edges.items()})
    for part in edges:
        assert flags[f"{part}, extremely rare"].high.tolist() == [False, True, True, True]
        assert flags[f"{part}, physically possible"].high.tolist() == [False, False, False, True]
    parts = {"global": np.array([915.0, 925, 1075, 1085]), "diffuse": np.full(4, 100.0), "direct": np.full(4, 900.0)}
    closure = resource.quality_flags(at, parts)["global over its parts"]
    assert (closure.low.tolist(), closure.high.tolist()) == ([1, 0, 0, 0], [0, 0, 0, 1])


def test_the_terengganu_sunshine_relation_is_recovered(analyze):
    days = np.arange("2004-01-01", "2005-01-01", dtype="datetime64[D]")
    most, length = resource.above_the_air(days, Site(5.3, 103.1, 0, 8))
    share = np.random.default_rng(7).random(len(days))
    columns = {"date": days, "global [MJ/m2]": 3.6 * most * (0.2207 + 0.5249 * share), "sunshine [h]": share * length}
    pd.DataFrame(columns).to_csv("days.csv", index=False)
    fit = analyze("days.csv", "--latitude", 5.3, "--longitude", 103.1)["angstrom_prescott"]
    assert (fit["a"], fit["b"], fit["count"]) == pytest.approx((0.2207, 0.5249, 366), abs=0.001)


def test_a_day_with_a_gap_is_left_out_of_the_mean(analyze):
    times = pd.date_range("2024-06-01", periods=48, freq="h").delete(range(34, 40))
    pd.DataFrame({"time": times, "ghi": 100}).to_csv("a.csv", index=False)
    found = analyze("a.csv")
    assert (found["mean_daily_kwh_m2"], found["total_kwh_m2"], found["whole_days"]) == pytest.approx((2.4, 4.2, 1))
    assert "--timezone" in analyze("a.csv", "--latitude", 50, "--longitude", 0).err


def test_a_longitude_with_the_wrong_sign_is_caught(analyze):
    assert "than the sun" in analyze(GREENSBORO, "--latitude", 36.1, "--longitude", 79.95).err


def test_more_light_than_the_sun_gives_is_remarked_on(analyze):
    pd.DataFrame({"date": ["2024-06-20", "2024-06-21"], "global [kWh/m2]": 7}).to_csv("a.csv", index=False)
    for latitude, remarked in ((50, False), (-50, True)):
        notices = analyze("a.csv", "--latitude", latitude, "--longitude", 0)["notices"]
        assert any("top of the atmosphere" in notice for notice in notices) == remarked


def test_no_tilt_beside_the_best_gets_more(analyze):
    best = analyze(GREENSBORO, "--albedo", 0.3)["plane"]["best_tilt"]
    totals = [analyze(GREENSBORO, "--albedo", 0.3, "--tilt", best + n)["plane"]["total_kwh_m2"] for n in (-1, 0, 1)]
    assert np.argmax(totals) == 1


def test_the_tilted_plane_agrees_with_a_pyranometer_that_lay_in_it(analyze, field_data):
    path = field_data / "data" / "collector_fhw_graz_20170501.csv"
    found = analyze(path, "--latitude", 47.047, "--longitude", 15.436, "--tilt", 30)
    measured = pd.read_csv(path, sep=";")["rd_gti"].clip(0).sum() / 60_000
    assert found["plane"]["total_kwh_m2"] == pytest.approx(measured, rel=0.03)  # The level total is 8 % lower.


def clear_days():
    """Three days of minutes from pvlib, and the mean day's kWh/m²."""
    minutes = pd.date_range("2021-06-01", periods=3 * 1440, freq="min", tz="UTC", name="time")
    light = pvlib.location.Location(48, 0).get_clearsky(minutes, model="haurwitz")["ghi"]
    return light.rename("GHI [W/m2]"), light.sum() / 3 / 60_000


@pytest.mark.parametrize("site", [(), ("--latitude", 48, "--longitude", 0)])
@pytest.mark.parametrize("absent", [False, True])
def test_a_short_gap_is_not_darkness_and_a_long_one_breaks_the_day(analyze, site, absent):
    light, true = clear_days()
    light.to_csv("whole.csv")
    light[(light.index.hour == 12) & (light.index.minute < 45)] = np.nan
    light["2021-06-02 11:00":"2021-06-02 12:59"] = np.nan
    (light.dropna() if absent else light).to_csv("a.csv")
    found = analyze("a.csv", *site)
    assert (found["mean_daily_kwh_m2"], found["whole_days"]) == (pytest.approx(true, rel=0.001), 2)
    assert any("are filled" in notice for notice in found["notices"])
    if site:
        assert found["daily"][0]["tilted"] == pytest.approx(
            analyze("whole.csv", *site)["daily"][0]["tilted"], rel=0.001
        )


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_energies_keep_their_sum_when_the_logger_changes_its_interval(analyze, stamp):
    light, true = clear_days()
    label = {"start": "left", "end": "right"}[stamp]
    parts = light[:2160].resample("30min", label=label), light[2160:].resample("15min", label=label)
    pd.concat([part.sum() / 60 for part in parts]).rename("GHI [Wh/m2]").to_csv("a.csv")
    found = analyze("a.csv", "--stamp", stamp, "--latitude", 48, "--longitude", 0)
    assert (found["total_kwh_m2"], found["notices"]) == (pytest.approx(3 * true), [])
    assert max(day["coverage"] for day in found["daily"]) <= 1
    assert found["quality"]["global, extremely rare"]["high"] == 0


@pytest.mark.parametrize("rows", ["10min", "1h"])
def test_means_of_a_day_with_passing_clouds_give_the_sunshine_of_its_minutes(analyze, field_data, rows):
    """A measured clear day at 2,300 m, with made-up clouds from 17:00 UTC. By the threshold, all of it is sunny."""
    day = pvlib.iotools.read_surfrad(str(field_data / "data" / "surfrad_slv16001.dat"))[0][["ghi", "dni"]]
    day = day.set_axis(pd.date_range("2016-01-01", periods=1440, freq="min", tz="UTC"))
    day["dni"] *= np.append(np.ones(1020), np.resize([1, 0, 0.3, 0, 0, 0.7, 0, 0.5, 0.6, 0], 420))
    day.resample(rows).mean().rename_axis("time").to_csv("means.csv")
    found = analyze("means.csv", "--latitude", 37.7, "--longitude", -105.92, "--stamp", "start")
    assert found["daily"][-1]["sunshine_h"] == pytest.approx((day["dni"] > 120).sum() / 60, rel=0.15)
