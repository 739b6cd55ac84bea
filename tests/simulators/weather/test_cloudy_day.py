import numpy as np
import pandas as pd
import pvlib
import pytest

from simulators.weather.cloudy_day import CloudyDay

START = pd.Timestamp("2025-06-21", tz="UTC").timestamp()


def days(count=1, seed=0, **keys):
    return CloudyDay(**keys).generate(START, count * 86400, seed, 35, 0, 0, 180)


def test_a_day_without_cloud_is_pvlibs_clear_sky():
    day = {key: values[::150] for key, values in days(cloud_cover=0).items()}
    zenith = pvlib.solarposition.get_solarposition(pd.to_datetime(START + day["time"], unit="s", utc=True), 35, 0)
    assert day["irradiance"] == pytest.approx(pvlib.clearsky.haurwitz(zenith["zenith"])["ghi"].to_numpy(), abs=4)
    assert day["time"][day["temperature"].argmax()] == 15 * 3600


def test_clouds_shade_the_stated_share_of_the_time():
    clear, cloudy = days(5, cloud_cover=0)["irradiance"], days(5, cloud_cover=0.4)["irradiance"]
    assert (cloudy <= clear + 1e-9).all()
    assert np.mean(cloudy[clear > 1] < 0.7 * clear[clear > 1]) == pytest.approx(0.4, abs=0.05)


def test_the_seed_alone_settles_the_weather():
    short, long = days(1), days(2)
    for key, values in short.items():
        assert values == pytest.approx(long[key][: len(values)])
    assert not np.allclose(short["irradiance"], days(seed=1)["irradiance"])
