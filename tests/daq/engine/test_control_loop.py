"""An operator's value on an output whose controller can no longer see."""

import pytest

from tests.support.small_rig import SmallRig


def in_manual(folder):
    bench = SmallRig(folder).at(1, meter=-2000, probe=20)
    bench.operator.set_manual("divert", True, "a test")
    return bench


def test_in_manual_a_stale_input_sends_the_outputs_to_safe_but_a_missed_scan_does_not(tmp_path):
    bench = in_manual(tmp_path).at(2, meter=0, probe=20)
    assert bench.at(3, meter=None, probe=20).heater == (2, 1)
    assert bench.at(6, meter=None, probe=20).heater == (0, 0)
    assert [event.subject for event in bench.events if event.kind == "stale"] == ["divert"]
    assert bench.at(7, meter=-500, probe=20).heater == (0, 0), "it stays in manual"


def test_in_manual_a_value_that_is_given_afterwards_stands_until_the_input_is_lost_anew(tmp_path):
    bench = in_manual(tmp_path).at(6, probe=20)
    bench.operator.set("heater.power_ref", 1, "a test")
    assert bench.at(7, probe=20).at(60, probe=20).heater == (1, 0)
    assert bench.at(61, meter=0, probe=20).heater == (1, 0)
    assert bench.at(65, probe=20).heater == (0, 0)


def test_a_switch_to_manual_while_the_input_is_stale_keeps_the_operators_value(tmp_path):
    bench = SmallRig(tmp_path).at(1, meter=-2000, probe=20).at(6, probe=20)
    bench.operator.set_manual("divert", True, "a test")
    bench.operator.set("heater.power_ref", 1, "a test")
    assert bench.at(7, probe=20).at(60, probe=20).heater == (1, 0)


@pytest.mark.parametrize("temperature", [20, 66], ids=["running", "failed"])
def test_an_operators_value_follows_a_controller_to_safe_when_its_input_goes_stale(tmp_path, temperature):
    bench = SmallRig(tmp_path).at(1, meter=-2000, probe=temperature)
    bench.operator.set("heater.power_ref", 1, "a test")
    assert bench.at(2, probe=20).heater[0] == 1
    assert bench.at(5, probe=20).heater == (0, 0)
