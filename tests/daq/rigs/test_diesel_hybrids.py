"""longhouse, desalination and masirah beside their papers. Coarse steps keep the years quick."""

import numpy as np
import pytest

import daq


def year(rig, scenario=None, step="30min"):
    return daq.simulate(rig, scenario=scenario, every="1d", set={"simulation.step": step})


@pytest.mark.parametrize(("scenario", "share", "litres"), [(None, 42, 863), ("more-panels", 79, 447)])
def test_the_longhouse_has_the_papers_solar_share_and_fuel(scenario, share, litres):
    figures = year("longhouse", scenario).summary
    assert figures["solar_share"] == pytest.approx(share, abs=8)
    assert figures["fuel"] == pytest.approx(litres, rel=0.25)
    assert figures["lpsp"] == 0


def test_with_more_load_the_longhouse_burns_less_than_the_paper_whose_set_alone_covers_the_load():
    figures = year("longhouse", "more-load").summary
    assert figures["solar_share"] == pytest.approx(27, abs=8)
    assert figures["solar"] * 73 / 27 > figures["demand"]  # what the paper's shares imply
    assert 0.65 * 1607 < figures["fuel"] < 0.75 * 1607  # outside the 25 % that the other two keep


def test_desalination_follows_the_papers_trend_and_makes_its_water():
    years = [year("desalination", case, "1h").summary for case in ("summer", "spring", None, "autumn", "winter")]
    shares = [figures["solar_share"] for figures in years]
    assert shares == sorted(shares)
    assert shares == pytest.approx([61.5, 75.4, 82.2, 89.3, 99.2], abs=6)
    assert [figures["demand"] for figures in years] == pytest.approx([365 * 23] * 5, abs=24)
    assert {figures["lpsp"] for figures in years} == {0}


def test_masirah_meets_its_load_with_ten_sets_and_its_energy_balances():
    result = year("masirah")
    figures = result.summary
    assert figures["lpsp"] < 0.005
    assert figures["solar"] == pytest.approx(3100, rel=0.05)
    assert all(result[f"plc.enable{number}"].max() > 0 for number in range(1, 11))
    lost = (result["bank.loss"].sum() * 24 + result["bank.energy_stored"][-1] - result["bank.energy_stored"][0]) / 1e6
    assert figures["solar"] + figures["diesel"] == pytest.approx(
        figures["demand"] + figures["spilled"] + lost, rel=1e-4
    )


def test_masirahs_reserve_carries_it_through_the_loss_of_its_largest_set():
    result = daq.simulate("masirah", scenario="trip")
    settled = result.elapsed > 60
    assert result.at("gensets.set6_state", "119min") == 2
    assert result.at("gensets.set6_state", "121min") == 4
    assert result["island.unmet"][settled].max() == 0
    assert np.mean(result["dispatch.reserve"][settled] >= 0.1 * result["island.demand"][settled]) > 0.98
