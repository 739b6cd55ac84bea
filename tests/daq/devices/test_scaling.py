import pytest

from daq.devices.scaling import Scaling
from daq.rig.load import load_rig


@pytest.mark.parametrize("row", [{"module": 1.0, "ambient": 2.0}, ["1.5", 2.0], [1.0, "no reply came"]])
def test_a_row_that_is_not_numbers_and_reasons_is_the_drivers_fault(row):
    readings = Scaling(load_rig("pv-bench").devices["logger"])
    assert readings.convert([1.0, "open"], 0.0)[1] == {1: "open"}
    with pytest.raises(ValueError, match="a number or a one-word reason"):
        readings.convert(row, 0.0)
