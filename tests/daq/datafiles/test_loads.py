import numpy as np
import pytest

from daq.datafiles.loads import read_load
from daq.rig.schema.data_file import ReadOptions


@pytest.mark.parametrize("totals", [np.arange(72) % 24, (99_970 + np.arange(72)) % 100_000], ids=["daily", "rollover"])
def test_a_meter_that_starts_again_is_still_a_running_total(tmp_path, totals):
    (tmp_path / "a.csv").write_text("energy [kWh]\n" + "".join(f"{total}\n" for total in totals))
    load = read_load(tmp_path / "a.csv", ReadOptions(), None, None, 3600, 0)
    assert np.diff(load.energies) / np.diff(load.edges) == pytest.approx(1000)
    assert "running total" in load.notices[0]
