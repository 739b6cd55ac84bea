"""Captures and manuals' frames, through the real drivers on a pty. Expected values are those published with them."""

import pytest

from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving, dump, replay, words
from tests.support.wires import scan


@pytest.fixture
def manual(field_data):
    """Each example's request, if it has one, and reply."""
    sections = (field_data / "captures/manuals/modbus_rtu_frames.txt").read_text().split("# ")[1:]
    return {lines[0]: [line[2:] for line in lines[1:]] for lines in map(str.splitlines, sections)}


def registers(reply, first):
    return words(first, bytes.fromhex(reply)[3:-2])


async def test_the_smp_manuals_frame(manual):
    async with driving(replay(("01 04 00 02 00 08 50 0C", *manual["kipp-zonen-smp"])), "kipp-smp") as driver:
        assert await scan(driver) == {"irradiance": 997, "temperature": 24.8, "supply_voltage": 23.4}


@pytest.mark.parametrize(
    ("changes", "irradiance"),
    [
        ({4: 1}, 99.7),
        ({4: 0xFFFF}, 9970),
        ({3: 0x108}, 997),
        ({3: 0x10}, "invalid"),
        ({2: 5}, "invalid"),
        ({5: 0xFFFD}, -3),
    ],
)
async def test_an_smps_scale_divides_and_only_its_real_faults_void_a_reading(changes, irradiance, manual):
    async with driving(Bank(input={0: 633} | registers(*manual["kipp-zonen-smp"], 2) | changes), "kipp-smp") as driver:
        assert (await scan(driver))["irradiance"] == irradiance


async def test_a_pyrgeometer_is_not_taken_for_a_pyranometer(manual):
    async with driving(Bank(input={0: 610} | registers(*manual["kipp-zonen-smp"], 2)), "kipp-smp") as driver:
        with pytest.raises(DeviceError, match="another model"):
            await driver.read()


async def test_the_sr05_pv_manuals_frame_is_preferred_to_the_cell_that_it_imitates(manual):
    request, reply = manual["hukseflux-sr05-pv"]
    known, bank = replay((request, reply)), Bank(64, holding=dict.fromkeys(range(12), 1) | registers(reply, 0x1000))

    async def device(frame, send):
        await (known if frame == bytes.fromhex(request) else bank)(frame, send)

    async with driving(device, "hukseflux-sr05", address=64, only=["irradiance"]) as driver:
        assert await driver.read() == [973.59]


async def test_a_plain_sr05_is_read_five_registers_at_a_time(manual):
    bank = Bank(holding=registers(manual["hukseflux-sr05-pv"][1], 0) | {4: 0, 5: 0, 6: 0x10000 - 512})
    async with driving(bank, "hukseflux-sr05") as driver:
        assert await scan(driver) == {"irradiance": 973.59, "temperature": -5.12}
    assert bank.reads[-1] == (2, 5)


async def test_the_epever_manuals_frame(manual):
    async with driving(replay(manual["epever"]), "epever-tracer", only=["voltage"]) as driver:
        assert await driver.read() == [12.30]


async def test_the_tuf_manuals_total(manual):
    async with driving(replay(manual["tuf2000-net-total"]), "tuf2000", only=["net_count"]) as driver:
        assert await driver.read() == [802609]


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
async def test_the_tuf_manuals_float_is_a_flow_unless_the_pipe_is_empty(framing, manual):
    bank = Bank(framing=framing, holding=dict.fromkeys(range(116), 0) | registers(*manual["tuf2000-float"], 0))
    bank.tables["holding"] |= {71: 0x80, 91: 0x034B}
    async with driving(bank, "tuf2000", options=f"framing={framing}") as driver:
        values = await scan(driver)
        assert (values["flow"], values["signal_quality"]) == pytest.approx((1.2345678 * 1000 / 60, 75))
        bank.tables["holding"][71] = 0x08
        assert (await scan(driver))["flow"] == "invalid"
    assert max(count for _, count in bank.reads) <= 10


async def test_the_sdm_manuals_frame(manual):
    device = replay(("01 04 00 00 00 02 71 CB", *manual["eastron-sdm"]))
    async with driving(device, "eastron-sdm230", only=["voltage"]) as driver:
        assert await driver.read() == pytest.approx([230.2])


async def test_the_sdm230_capture(field_data):
    async with driving(Bank(input=dump(field_data / "captures/eastron/sdm230_input.regs")), "eastron-sdm230") as driver:
        assert await scan(driver) == pytest.approx(
            {
                "voltage": 236.314, "current": 0.0302, "power": 5.346, "apparent_power": 7.349,
                "reactive_power": -5.042, "power_factor": 0.7275, "frequency": 49.951, "energy": 291627,
                "energy_exported": 0,
            },
            rel=2e-6,
            abs=5e-4,
        )  # fmt: skip


async def test_the_three_phase_map_refuses_a_single_phase_meter_which_would_read_0_watts(field_data):
    async with driving(Bank(input=dump(field_data / "captures/eastron/sdm230_input.regs")), "eastron-sdm630") as driver:
        with pytest.raises(DeviceError, match="another model"):
            await driver.read()


async def test_the_adam_4118_capture(field_data):
    channels = {
        f"in{at}": {"input": at, "unit": unit} for at, unit in enumerate(["°C", "°C", "mV", "mA", "mA", *["mV"] * 3])
    }
    channels |= {"as_k": {"input": 0, "thermocouple": "K"}, "as_t": {"input": 0, "thermocouple": "T"}}
    channels |= {"in_volts": {"input": 6, "unit": "V"}}
    bank = Bank(holding=dump(field_data / "captures/adam/adam4118_modbus.regs"))
    async with driving(bank, "adam-4118", channels=channels) as driver:
        *row, volts = await driver.read()
        bank.tables["holding"][220] = 0xFE
        await driver.setup()
        assert (await driver.read())[0] == "disabled"
    expected = [23.79, 25.79, 1.93, "out_of_range", "out_of_range", 2.78, 4.42, 3.73, "wrong_unit", 23.79]
    assert [value if isinstance(value, str) else round(value, 2) for value in row] == expected
    assert volts == pytest.approx(0.00442, abs=5e-6)


@pytest.fixture
def tracer(field_data):
    lines = (field_data / "captures/epever/tracer_exchanges.txt").read_text().splitlines()
    return [(request[2:], reply[2:]) for request, reply in zip(lines[::2], lines[1::2], strict=True)]


async def test_the_tracer_capture(tracer):
    bank = Bank()
    for request, reply in tracer:
        if table := {"03": "holding", "04": "input"}.get(reply[3:5]):
            bank.tables[table] |= registers(reply, int.from_bytes(bytes.fromhex(request)[2:4]))
    async with driving(bank, "epever-tracer", channels={"float_voltage": {}}) as driver:
        values = await scan(driver)
    expected = {"pv_voltage": 1.97, "voltage": 12.96, "battery_temperature": 25, "temperature": 28.89, "soc": 70}
    assert values.items() >= (expected | {"energy": 2780, "float_voltage": 13.8}).items()
    assert not [value for value in values.values() if isinstance(value, str)]


async def test_every_read_in_the_tracer_capture_is_asked_and_answered_byte_for_byte(tracer):
    tables, refused = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}, 0
    async with driving(replay(*tracer), "epever-tracer") as driver:
        sent = []
        driver.link.trace = lambda direction, data: sent.append(data) if direction == ">" else None
        for request, reply in ((bytes.fromhex(one) for one in pair) for pair in tracer[1:]):
            try:
                data = await driver.client.read(tables[request[1]], int.from_bytes(request[2:4]), request[5])
                assert data.endswith(reply[3:-2])
            except DeviceError as error:
                assert (error.reason, reply[1]) == ("refused", request[1] | 0x80)
                refused += 1
            assert sent[-1] == request
    assert refused == 115
