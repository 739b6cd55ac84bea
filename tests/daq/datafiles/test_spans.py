import numpy as np
import pytest

from daq.core.rows import MINUTE
from daq.datafiles.spans import row_spans


@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("intervals", [(30, 15), (10, 60), (60, 1, 60)])
def test_each_row_keeps_its_own_interval_when_the_logger_changes_it_and_loses_rows(intervals, ending):
    true = np.repeat(intervals, 40) * MINUTE
    times = true.cumsum() - true * (not ending)
    kept = np.delete(np.arange(len(true)), [3, 20, 21, 22, 55, 70])
    usual = int(np.quantile(np.diff(times[kept]), 0.5, method="lower"))
    assert row_spans(times[kept], usual, ending=ending).tolist() == true[kept].tolist()


def test_rows_lost_at_random_are_not_taken_for_a_longer_interval():
    times = np.flatnonzero(np.random.default_rng(0).random(2000) > 0.3) * MINUTE
    assert set(row_spans(times, MINUTE, ending=False)) == {MINUTE}
