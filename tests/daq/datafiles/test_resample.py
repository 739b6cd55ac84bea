import numpy as np
import pandas as pd
import pytest

from daq.core.rows import Column, Rows
from daq.datafiles.resample import Resampler


def resample(columns, every, origin, blocks):
    resampler = Resampler(columns, every, origin)
    done = [*map(resampler.add, blocks), resampler.finish()]
    return Rows(*(np.concatenate(parts) for parts in zip(*done, strict=True)))


@pytest.mark.parametrize("pieces", [1, 7, 600])
def test_means_agree_with_pandas_however_the_rows_are_cut(pieces):
    random = np.random.default_rng(2)
    times = np.cumsum(random.integers(1, 40, 500))
    values = np.where(random.random((500, 2)) < 0.4, np.nan, random.normal(size=(500, 2)))
    blocks = map(Rows, np.array_split(times, pieces), np.array_split(values, pieces))
    result = resample([Column("a"), Column("b")], 30, 5, blocks)
    expected = pd.DataFrame(values).groupby((times - 5) // 30 * 30 + 5).mean()
    np.testing.assert_array_equal(result.times, expected.index)
    np.testing.assert_allclose(result.values, expected.to_numpy())


@pytest.mark.parametrize(
    ("angles", "mean"),
    [([350, 10], 0), ([340, 350], 345), ([-20, -10], -15), ([90, 270], np.nan), ([np.nan, 200], 200)],
)
def test_directions_are_averaged_as_vectors(angles, mean):
    block = Rows(np.array([0, 1]), np.array(angles, float)[:, None])
    np.testing.assert_allclose(resample([Column("mast.direction", "°")], 10, 0, [block]).values, [[mean]])
