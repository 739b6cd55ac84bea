"""Tells which Modbus device answers at an address."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from drivers.bus_search.probes import Finding
from drivers.errors import DeviceError
from drivers.instruments.dps import Dps
from drivers.instruments.riden import Riden
from drivers.modbus.client import ModbusClient
from drivers.modbus.registers import RegisterTable
from drivers.sunspec import discovery
from drivers.sunspec.models import METERS, STORAGE, Model


class _Signature(NamedTuple):
    driver: str
    description: str
    table: RegisterTable
    address: int
    layout: str
    matches: Callable[..., bool]


def _is_one_of(driver: type[Riden]) -> Callable[[int], bool]:
    return lambda number: any(number in supply.ids for supply in driver.supplies)


def _is_speed_of_sound(low: bytes, high: bytes) -> bool:
    return bool(1000 < struct.unpack(">f", high + low)[0] < 1700)


def _is_a_tracers_rating(volts: int, amps: int) -> bool:
    return volts >= 3000 and amps >= 500 and volts % 100 == amps % 100 == 0


# The surest first. Those that rest on a plausible value, not on a model number, say "probably".
_SIGNATURES = (
    _Signature("enapter-el", "Enapter EL", "input", 0, "3sx", lambda name: name in (b"EL2", b"EL4", b"ES4")),
    _Signature("adam-4118", "Advantech ADAM-411x", "holding", 210, "H", lambda model: model in (0x4117, 0x4118)),
    _Signature("riden", "Riden RD60xx", "holding", 0, "H", _is_one_of(Riden)),
    _Signature("dps", "DPS converter", "holding", 11, "H", _is_one_of(Dps)),
    _Signature("kipp-smp", "Kipp & Zonen SMP", "input", 0, "HH", lambda kind, rev: 600 < kind < 640 and 99 < rev < 200),
    _Signature("hukseflux-sr05", "probably an SR05-PV", "holding", 0x1008, "HH", lambda *both: both == (100, 100)),
    _Signature("hukseflux-sr05", "probably an SR05", "holding", 8, "HH", lambda *both: both == (100, 100)),
    _Signature("epever-tracer", "probably an EPEVER Tracer", "input", 0x3000, "HH", _is_a_tracers_rating),
    _Signature("eastron-sdm230", "probably an Eastron meter", "input", 70, "f", lambda hertz: 45 < hertz < 65),
    _Signature("tuf2000", "probably a TUF-2000", "holding", 6, "2s2s", _is_speed_of_sound),
)


async def recognise(client: ModbusClient) -> list[Finding]:
    """One finding, or for a SunSpec gateway one for each of its devices."""
    if found := await _sunspec(client):
        return found
    for signature in _SIGNATURES:
        fields = await _read(client, signature.table, signature.address, signature.layout)
        if fields and signature.matches(*fields):
            keys: dict[str, object] = {"driver": signature.driver}
            if signature.driver == "eastron-sdm230" and await _read(client, "input", 200, "f"):
                keys["driver"] = "eastron-sdm630"
            if signature.driver == "adam-4118":
                keys["channels"] = {"temperature": {"input": 0}}
            return [Finding(signature.description, keys)]
    table = "input" if await _read(client, "input", 0, "H") else "holding"
    channels = {"first": {"table": table, "register": 0, "type": "u16"}}
    return [Finding("a Modbus device; list its registers from its manual", {"driver": "modbus", "channels": channels})]


async def _read(client: ModbusClient, table: RegisterTable, address: int, layout: str) -> tuple[object, ...]:
    try:
        return struct.unpack(">" + layout, await client.read(table, address, struct.calcsize(">" + layout) // 2))
    except DeviceError:
        return ()


async def _sunspec(client: ModbusClient) -> list[Finding]:
    try:
        chain = await discovery.walk(client, await discovery.find_base(client), lambda warning: None)
        findings = []
        for kind in ("inverter", "meter"):
            index = 1
            while models := discovery.select(chain, kind, index):
                findings.append(
                    await _describe(client, models, {"kind": kind} | ({"index": index} if index > 1 else {}))
                )
                index += 1
        if not findings and (models := discovery.select(chain, "battery", 1)):
            findings.append(await _describe(client, models, {"kind": "battery"}))
    except DeviceError:
        return []
    return findings


async def _describe(client: ModbusClient, models: list[Model], keys: dict[str, object]) -> Finding:
    common = next((model for model in models if model.number == 1), None)
    name = " ".join(await discovery.nameplate(client, common)) if common else ""
    is_meter = models[0].number in METERS
    numbers = sorted({model.number for model in (models[:1] if is_meter else models)})
    if keys["kind"] == "inverter" and set(numbers) & set(STORAGE):
        keys["channels"] = {"soc": {}}
    return Finding(f"{name}, SunSpec models {' '.join(map(str, numbers))}".lstrip(", "), {"driver": "sunspec", **keys})
