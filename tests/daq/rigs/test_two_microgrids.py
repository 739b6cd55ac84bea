"""Expected figures are from Kamel, Chaouachi and Nagasaka (2009), section 5."""

import numpy as np
import pytest

import daq
from testbed.microgrids import after_islanding, between, dip, islanding_at, run

RIG = "two-microgrids"


def test_the_figures_after_islanding_are_the_published_ones():
    assert [figure for figure in after_islanding() if abs(figure.ours - figure.published) > figure.tolerance] == []


@pytest.mark.parametrize("scenario", ["separate", "tied", "agc"])
def test_calibration_both_are_back_at_50_hertz_within_20_seconds_and_power_balances_at_every_step(scenario):
    result = run(RIG, scenario)
    assert [result.at(key, 59) for key in ("pcc1.power", "pcc2.power")] == pytest.approx([15_000, -9000], abs=50)
    assert [result.at(key, 79.9) for key in ("mg1.frequency", "mg2.frequency")] == pytest.approx([50, 50], abs=0.01)
    assert np.abs(result["network.imbalance"]).max() < 1e-3
    assert result.notices == []


def test_alone_the_first_saturates_and_drains_its_flywheel_while_the_second_feels_nothing():
    result = run(RIG, "separate")
    assert between(result, "mg1.frequency", 80).min() == pytest.approx(49.69, abs=0.03)
    assert result.at("turbine1.power", 90) == pytest.approx(36_000, rel=0.01)
    assert result.at("mg1.frequency", 120) == pytest.approx(49.85, abs=0.01)
    assert result.at("vsi1.soc", 120) < result.at("vsi1.soc", 80) - 20
    assert between(result, "mg2.frequency", 80) == pytest.approx(50, abs=0.005)


def test_without_shedding_it_blacks_out_and_with_shedding_it_survives():
    early = [*islanding_at(1), {"at": 15, "set": {"network.cell1_trip": 1}}]
    faster = {f"plants.{plant}.period": 0.02 for plant in ("network", "droop1", "droop2")}
    lost = daq.simulate(RIG, 170, scenario="separate", set=faster | {"scenarios.separate.events": early})
    assert lost.at("vsi1.soc", 170) == 0 and lost.at("network.offices1_power", 170) == 0
    saved = run(RIG, "shedding")
    assert between(saved, "mg1.frequency", 110) == pytest.approx(50, abs=0.005)
    assert [saved.at(f"network.{load}1_running", 120) for load in ("workshop", "homes")] == [0, 1]
    assert saved.at("vsi1.soc", 120) > saved.at("vsi1.soc", 105) > 60


def test_tied_all_sources_share_the_fuel_cells_failure():
    result = run(RIG, "tied")
    for source, limit in (("turbine1", 36_000), ("turbine2", 36_000), ("cell2", 30_000)):
        assert result.at(f"{source}.power", 79) + 2000 < result.at(f"{source}.power", 120) < 0.9 * limit
    assert result.at("mg1.frequency", 120) == pytest.approx(50, abs=0.005)


def test_agc_empties_the_tie_and_then_leaves_the_first_to_cover_its_own_failure():
    result = run(RIG, "agc")
    assert result.at("tie.power", 61) < -9000 and abs(result.at("tie.power", 79.9)) < 300
    assert result.at("turbine1.power", 120) == pytest.approx(36_000, rel=0.001)
    assert result.at("turbine2.power", 120) == pytest.approx(result.at("turbine2.power", 79.9), abs=1000)
    assert between(result, "mg1.flywheel_power", 90).min() > 4000


@pytest.mark.parametrize("scenario", ["separate", "tied"])
def test_halving_the_step_moves_the_nadir_by_under_two_per_cent_of_the_dip(scenario):
    assert dip(scenario, 0.005) == pytest.approx(dip(scenario, 0.01), rel=0.02)


def closings(result, breaker):
    """Angle, slip and voltage across a breaker, one step before each time that it closed."""
    before = np.flatnonzero(np.diff(result[f"network.{breaker}_closed"]) > 0)
    across = [
        result[f"network.{breaker}_{name}"] - result[f"network.{breaker}_far_{name}"]
        for name in ("frequency", "voltage")
    ]
    return np.abs([result[f"network.{breaker}_angle"], *across]).T[before]


def test_a_black_start_takes_up_load_by_priority_and_rejoins_the_grid_in_step():
    result = run(RIG, "black-start")
    assert result.at("mg1.voltage", 22) == 0 and result.at("mg1.voltage", 25) > 0.9
    homes, workshop = (between(result, f"network.{load}1_running", 22).argmax() for load in ("homes", "workshop"))
    assert 0 < homes < workshop
    for breaker in ("pcc1", "pcc2"):
        [closing] = closings(result, breaker)
        assert (closing <= [10, 0.1, 12]).all()
    assert result.at("turbine1.power", 150) == pytest.approx(18_000, abs=10)


def test_a_loss_of_mains_that_opens_no_breaker_is_detected():
    events = [{"at": 1, "set": {"network.grid_enable": 0, "network.cell1_trip": 1}}]
    result = daq.simulate(RIG, 3, scenario="shedding", set={"scenarios.shedding.events": events})
    assert result.at("pcc1.closed", 2) == 0 and result.at("supervisor1.islanded", 2) == 1


@pytest.mark.parametrize("back", [22, 25])
def test_an_island_whose_sources_are_at_their_limit_still_finds_the_grid_again(back):
    faults = islanding_at(1)[0]["set"]
    events = [{"at": 1, "set": faults | {"network.cell1_trip": 1}}, {"at": back, "release": list(faults)}]
    settings = {"scenarios.separate.events": events, "controllers.supervisor1.mains.reconnect_delay": 1}
    result = daq.simulate(RIG, back + 15, scenario="separate", set=settings)
    assert result.at("mg1.frequency", back) < 49.87
    [closing] = closings(result, "pcc1")
    assert (closing <= [10, 0.1, 12]).all()
