import pytest

from daq.core.errors import InputError
from daq.rig.load import load_rig
from tests.support.sequences import write_rig

HOLD = "steps = [{ hold = 1 }]"


@pytest.mark.parametrize(("sequence", "message"), [
    ("steps = [{}]", "does nothing"),
    ("steps = [{ hodl = 5 }]", 'did you mean "hold"'),
    ('steps = [{ repeat = 2, steps = [{ hodl = 5 }] }]', 'did you mean "hold"'),
    ('steps = [{ hold = 5, set = { "io.heater" = 1 } }]', "separate steps of set and hold"),
    ('steps = [{ hold = 5, over = 5 }]', "`over` does not go with `hold`"),
    ('steps = [{ wait = "io.temperature > 5" }]', "needs `timeout`"),
    ('steps = [{ wait = "8min" }]', 'write hold = "8min"'),
    ("steps = [{ wait = 8 }]", "write hold = 8"),
    ('steps = [{ wait = "io.temprature > 5", timeout = 5 }]', 'did you mean "io.temperature"'),
    ('steps = [{ set = { "io.heater" = 101 } }]', "outside the range"),
    ('steps = [{ set = { "io.temperature" = 1 } }]', "not writable"),
    ('steps = [{ ramp = { "io.lamp" = 1 }, over = 5 }]', "use `set`"),
    ('steps = [{ steady = { "io.temperature" = -1 }, for = 5, timeout = 9 }]', "a tolerance is"),
    ('steps = [{ steady = { "io.temperature" = 1 }, for = 9, timeout = 5 }]', "longer than `for`"),
    ('steps = [{ wait = "true", timeout = 5, on_timeout = "skip" }]', "outside one"),
    ('steps = [{ ask = "To {io.fan}" }]', "is not swept"),
    (f'steps = [{{ sweep = {{ "io.fan" = [10, 200] }}, {HOLD} }}]', "200 is outside"),
    (f'steps = [{{ sweep = {{ "io.fan" = {{ from = 0, to = 9, step = 1e-9 }} }}, {HOLD} }}]', "limit of 10000"),
    (f"steps = [{{ repeat = 9999999, {HOLD} }}]", "less than or equal to 1000000"),
    (f'window = ["8h", "16:00"]\n{HOLD}', "not a time of day"),
    ('window = ["08:00", "09:00"]\nsteps = [{ sweep = { "io.fan" = [1] }, steps = [{ hold = "2h" }] }]', "never end"),
    (f'interlocks = ["bursts"]\n{HOLD}', 'did you mean "burst"'),
    ('loop = true\nsteps = [{ set = { "io.fan" = 1 } }]', "must take time"),
    (f'{HOLD}\n[scenarios.a]\nevents = [{{ at = 1, sequence.name = "tests" }}]', 'did you mean "test"'),
])  # fmt: skip
def test_mistake_is_named_with_its_line(tmp_path, sequence, message):
    with pytest.raises(InputError, match=r"oven\.toml:2[6-9]: ") as error:
        load_rig(write_rig(tmp_path, sequence))
    assert message in str(error.value)
