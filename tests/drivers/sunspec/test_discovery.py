"""Chains and values that real devices are known to send, from a stand-in whose offsets come from the specification."""

import pytest

from drivers.errors import DeviceError
from drivers.sunspec.quantities import power_factor
from tests.support.modbus import Bank, driving, make_driver, words
from tests.support.wires import scan

W, W_SF = 14, 15


def model(number, length, points=None):
    return [number, length, *((points or {}).get(offset, 0) for offset in range(2, length + 2))]


def common(maker=b"Acme"):
    return model(1, 65, words(2, maker.ljust(32, b"\0")))


def device(*models, base=40000, end=(0xFFFF, 0)):
    chain = [0x5375, 0x6E53, *(word for one in models for word in one), *end]
    return Bank(holding=dict(enumerate(chain, base)))


async def test_a_value_and_its_moving_scale_factor_come_in_one_request():
    bank, row = device(common(), model(103, 50)), []
    async with driving(bank, "sunspec", only=["power"]) as driver:
        await driver.setup()
        bank.reads.clear()
        for value, factor in ((1500, 0), (15000, -1), (9000, -2)):
            bank.tables["holding"] |= {40069 + W: value, 40069 + W_SF: factor & 0xFFFF}
            row += await driver.read()
    assert row == [1500, 1500, 90]
    assert bank.reads == [(40069, W_SF + 1)] * 3


async def test_only_the_points_without_a_value_are_missing_and_nothing_is_logged(caplog):
    inverter = {10: 0x8000, 11: 900, 12: 5, 118: 0x8000, 16: 230, 17: 0xFFFF, 18: 0xFFFF}
    bank = device(common(), model(701, 153, inverter), model(704, 65, {24: 0x8000, 25: 0, 38: 0, 39: 8}))
    channels = {"set": {"point": "704.WSet"}, "var_set": {"point": "704.VarSet"}}
    only = ["power", "reactive_power", "apparent_power", "voltage", "frequency"]
    async with driving(bank, "sunspec", only=only, channels=channels) as driver:
        assert await driver.read() == ["no_value", 5, "no_value", 230, "no_value", "no_value", 8]
    assert not caplog.records


@pytest.mark.parametrize("end", [(0,), (0, 0), ()])
async def test_a_chain_with_an_unknown_model_and_no_end_works_with_one_warning(end, caplog):
    bank = device(common(), model(64999, 9), model(103, 50, {W: 1500}), end=end)
    async with driving(bank, "sunspec", only=["power"]) as driver:
        for _ in range(2):
            await driver.setup()
            assert await driver.read() == [1500]
    assert ["breaks off" in record.message for record in caplog.records] == [True]


async def test_a_device_that_ignores_what_it_lacks_is_still_found():
    bank = device(common(), model(103, 50, {W: 7}), base=0, end=())
    bank.framing, bank.before_read = "tcp", lambda first, count: first not in bank.tables["holding"] and "silence"
    async with driving(bank, "sunspec", scheme="tcp", only=["power"], timeout=0.4) as driver:
        assert await driver.read() == [7]


async def test_an_outage_during_discovery_is_not_taken_for_the_chains_end():
    bank = device(common(), model(103, 50), model(713, 7, {4: 55}))
    bank.framing, bank.before_read = "tcp", lambda first, count: len(bank.reads) > 3 and "silence"
    async with driving(bank, "sunspec", scheme="tcp", only=["soc"], timeout=0.4) as driver:
        with pytest.raises(DeviceError, match="no reply"):
            await driver.setup()
        bank.before_read = lambda first, count: None
        assert await driver.read() == [55]


@pytest.mark.parametrize(("keys", "power"), [({}, 1), ({"kind": "meter"}, 2), ({"kind": "meter", "index": 2}, 3)])
async def test_each_device_behind_a_gateway_can_be_chosen(keys, power):
    meters = [part for watts in (2, 3) for part in (common(), model(203, 105, {18: watts}))]
    async with driving(device(common(), model(103, 50, {W: 1}), *meters), "sunspec", only=["power"], **keys) as driver:
        assert await driver.read() == [power]


async def test_a_battery_alone_gives_the_plain_names():
    bank = device(common(), model(802, 62, {11: 805, 56: 0xFFFF, 34: 512, 59: 0xFFFF, 47: 0x10000 - 900}))
    async with driving(bank, "sunspec", only=["power", "voltage", "soc", "frequency"]) as driver:
        assert await scan(driver) == {"power": -900, "voltage": 51.2, "soc": 80.5, "frequency": "unsupported"}


async def test_nothing_is_read_past_a_short_models_end():
    bank = device(common(), model(204, 30, {18: 5}), model(64000, 80, dict.fromkeys(range(82), 1)))
    async with driving(bank, "sunspec", only=["power", "energy"]) as driver:
        assert await driver.read() == [5, "unsupported"]


async def test_models_that_move_are_found_again_and_never_misread():
    bank = device(common(), model(103, 50, {W: 1500}))
    async with driving(bank, "sunspec", only=["power"]) as driver:
        assert await driver.read() == [1500]
        bank.tables = device(common(), model(113, 60, {W: 0x4120, 22: 0x42A0})).tables
        with pytest.raises(DeviceError, match="no longer"):
            await driver.read()
        assert await driver.read() == [80]


@pytest.mark.parametrize(("maker", "energy", "power"), [(b"Fronius", 0, "invalid"), (b"Fronius", 9, 0), (b"SMA", 0, 0)])
async def test_the_zeros_of_a_fronius_bus_timeout_are_a_gap(maker, energy, power):
    async with driving(device(common(maker), model(103, 50, {38: 7, 25: energy})), "sunspec", only=["power"]) as driver:
        assert await driver.read() == [power]


@pytest.mark.parametrize(
    ("sent", "power", "apparent", "fraction"),
    [
        (-99.87, 5, 5, -0.9987),
        (0.998, 998, 1000, 0.998),
        (0.8, 8, 1000, 0.008),
        (1.0, 0, 0, 1.0),
        (0.5, "no_value", 9, 0.5),
    ],
)
def test_a_power_factor_is_a_fraction_however_it_is_sent(sent, power, apparent, fraction):
    assert power_factor(sent, power, apparent) == pytest.approx(fraction)


@pytest.mark.parametrize(
    ("bank", "keys", "message"),
    [
        (Bank(holding={0: 1, 1: 2}), {}, "no SunSpec marker at register 40000, 0, 50000, 4096"),
        (device(common(), model(103, 50)), {"kind": "meter"}, "no meter number 1 among its SunSpec models: 1, 103"),
    ],
)
async def test_another_kind_of_device_is_named(bank, keys, message):
    async with driving(bank, "sunspec", **keys) as driver:
        with pytest.raises(DeviceError, match=message):
            await driver.setup()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channels": {"x": {"point": "103.tmpsnk"}}}, "it has TmpSnk"),
        ({"channels": {"x": {"point": "99999.W"}}}, "no SunSpec model 99999"),
        ({"channels": {"x": {"point": "../1.W"}}}, "its model and its name"),
        ({"channels": {"x": {"point": "1.Mn"}}}, "a string, not a number"),
        ({"channels": {"x": {"point": "160.module.999999.DCW"}}}, "has no point"),
        ({"channels": {"x": {"point": "103.W", "unit": "kW"}}}, 'add raw_unit = "W"'),
        ({"channels": {"x": {"point": "103.W", "writable": True, "min": 0, "max": 1, "safe": 0}}}, "cannot be written"),
        ({"channels": {"powr": {}}}, 'did you mean "power"'),
        (
            {"watchdog": 9, "channels": {"power_limit_percent_ref": {"writable": True, "safe": 0, "refresh": 9}}},
            "more often",
        ),
    ],
)
def test_a_mistake_in_the_rig_file_is_named(keys, message):
    with pytest.raises(Exception, match=message):
        make_driver("sunspec", "tcp://127.0.0.1:1", **keys)


@pytest.mark.parametrize(("charge", "discharge"), [(1200, 0), (0, 800)])
async def test_a_hybrids_battery_power_is_its_discharge_less_its_charge(charge, discharge):
    modules = {}
    for at, (name, watts) in enumerate({b"MPPT 1": 5000, b"StCha 3": charge, b"StDisCha 4": discharge}.items()):
        modules |= words(11 + 20 * at, name.ljust(16, b"\0")) | {21 + 20 * at: watts}
    bank = device(common(b"Fronius"), model(103, 50, {W: 3800}), model(160, 68, modules), model(124, 24))
    async with driving(bank, "sunspec", kind="battery", only=["power"]) as driver:
        assert await driver.read() == [discharge - charge]


async def test_or_that_of_its_storage_ports():
    ports = {20: 0, 32: 5000, 45: 1, 57: 0x10000 - 700}  # a PV port, and a storage port that is charging
    bank = device(common(), model(701, 153, {10: 4300}), model(713, 7), model(714, 68, ports))
    async with driving(bank, "sunspec", kind="battery", only=["power"]) as driver:
        assert await driver.read() == [-700]
