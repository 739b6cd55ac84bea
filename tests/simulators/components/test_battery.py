import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.components.battery import Battery
from simulators.plants.battery_bank import BankInputs, BatteryBank


def cycle(battery, low, high, temperature=25):
    """Energy out over energy in, at a twentieth of the capacity an hour."""
    power, out, back = battery.capacity / 20, 0, 0
    while battery.soc > low:
        battery.exchange(power, 120, temperature)
        out += 1
    while battery.soc < high:
        battery.exchange(-power, 120, temperature)
        back += 1
    return out / back


@pytest.mark.parametrize(
    ("chemistry", "volts", "q", "e0", "r", "k", "a", "b"),
    [("lead_acid", 12, 7.2, 12.4659, 0.04, 0.047, 0, 125), ("li_ion", 3.3, 2.3, 3.366, 0.01, 0.0076, 0.26422, 26.5487)],
)
@pytest.mark.parametrize("soc", [98, 60, 25])
def test_discharge_follows_the_equation_of_tremblay_and_dessaint(chemistry, volts, q, e0, r, k, a, b, soc):
    amps, removed = 0.2 * q, q * (1 - soc / 100)
    expected = e0 - r * amps - k * q / (q - removed) * (removed + amps) + a * math.exp(-b * removed)
    battery = Battery(volts * q, chemistry, volts, soc)
    battery.exchange(expected * amps, 0.001)
    assert battery.terminal_voltage == pytest.approx(expected, rel=1e-5)


def test_round_trips_are_typical_of_each_chemistry():
    assert cycle(Battery(initial_soc=90), 40, 90) == pytest.approx(0.8, abs=0.02)
    assert cycle(Battery(chemistry="li_ion", initial_soc=90), 40, 90) > 0.97


def test_one_deep_cycle_wears_more_than_four_shallow_ones_and_heat_wears_more_still():
    shallow, deep, hot = (Battery(initial_soc=99) for _ in range(3))
    for _ in range(4):
        cycle(shallow, 81, 99)
    cycle(deep, 27, 99)
    cycle(hot, 27, 99, temperature=45)
    assert 1.1 * shallow.wear < deep.wear < hot.wear / 1.3


def test_cold_puts_charge_out_of_reach_and_bars_charging_lithium():
    assert Battery(initial_soc=35).limits(60, 25)[1] > 0 == Battery(initial_soc=35).limits(60, 0)[1]
    assert Battery(chemistry="li_ion").limits(60, -5)[0] == 0 < Battery(chemistry="lead_acid").limits(60, -5)[0]


@given(
    st.sampled_from(["lead_acid", "li_ion"]),
    st.sampled_from([1, 60, 3600]),
    st.sampled_from([0.2, 1, 5]),
    st.lists(st.booleans(), min_size=1, max_size=40),
)
def test_its_own_limits_keep_it_between_its_floor_and_full(chemistry, dt, c_rate, discharges):
    battery = Battery(chemistry=chemistry, max_c_rate=c_rate)
    for discharge in discharges:
        taken, given_ = battery.limits(dt)
        battery.exchange(given_ if discharge else -taken, dt)
        assert 19 < battery.soc <= 100
        assert battery.loss >= 0


def test_a_bank_whose_limits_are_ignored_gives_no_energy_that_it_lacks():
    bank = BatteryBank(1000)
    bank.configure(60)
    with pytest.raises(ValueError, match="wire its `discharge_limit`"):
        for _ in range(120):
            bank.step(BankInputs(500), 60)
