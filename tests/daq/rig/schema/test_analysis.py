import pytest

from daq.core.errors import InputError
from daq.rig.load import load_rig
from daq.rig.schema.analysis import check_analysis


def check(name, overrides=None):
    rig = load_rig(name, overrides)
    with rig.document.explained():
        check_analysis(rig.config.analysis, rig.channels)
    return rig


@pytest.mark.parametrize("name", ["evacuated-tubes", "thermosyphon", "stratified-tank"])
def test_bundled_analysis_is_sound(name):
    assert check(name).config.analysis.model_fields_set


@pytest.mark.parametrize(("key", "value", "message"), [
    ("collector.inlet", "logger.inlt", 'did you mean "logger.inlet"'),
    ("collector.tilt", "bench.flow", "takes °, but bench.flow is in mL/min"),
    ("collector.tilt", 120, "between 0 and 90"),
    ("collector.collectors.thin_75.flow", "logger.thin_75", "takes kg/s or L/min"),
    ("collector.collectors.new.area", 1, '"outlet" is missing'),
    ("collector.irradiance", "plane.irradiance", "only simulated"),
    ("collector.uncertainty", ["area"], "NAME=2%"),
    ("collector.uncertainty", ["logger.inlt=0.1"], 'did you mean "logger.inlet"'),
    ("collector.glycol", 30, "needs the fluid"),
    ("tank.nodes", ["logger.inlet", "logger.t2"], "unknown channel"),
    ("tank", {"nodes": ["logger.inlet"], "areas": [1, 2]}, "one for each"),
    ("tank.volume", "270 kg", "cannot convert kg to L"),
    ("tank.volume", "-1 m3", "greater than"),
    ("tank", {"height": 1}, '"volume" is missing'),
])  # fmt: skip
def test_mistake_is_named(key, value, message):
    with pytest.raises(InputError, match=r"analysis\.") as error:
        check("evacuated-tubes", {f"analysis.{key}": value})
    assert message in str(error.value)


def test_size_may_be_written_with_its_unit():
    tank = check("stratified-tank", {"analysis.tank.volume": "0.3 m³", "analysis.tank.height": "120 cm"})
    assert (tank.config.analysis.tank.volume, tank.config.analysis.tank.height) == pytest.approx((300, 1.2))
