"""Finds a SunSpec device's chain of models, and in it those of one inverter, meter or battery."""

import struct
from collections.abc import Callable, Sequence
from typing import Literal

from drivers.errors import DeviceError
from drivers.modbus.client import ModbusClient, ModbusRefusal
from drivers.sunspec.models import INVERTERS, METERS, STORAGE, Model

Kind = Literal["any", "inverter", "meter", "battery"]

MARKER = b"SunS"
END = 0xFFFF
BASES = (40000, 0, 50000, 4096)
"""The specification's three, and Accuenergy's."""

_MAX_MODELS = 200
_SOURCES = (*INVERTERS, 701)
_LEADS: dict[Kind, tuple[tuple[int, ...], ...]] = {
    "any": (_SOURCES, METERS, STORAGE),
    "inverter": (_SOURCES,),
    "meter": (METERS,),
    "battery": ((802,), (713,), (124,)),
}


async def find_base(client: ModbusClient, bases: Sequence[int] = BASES) -> int:
    """Where the marker is. Some devices refuse an address that they lack, and some ignore it."""
    silence: DeviceError | None = None
    for base in bases:
        try:
            if await read_if_there(client, base, 2) == MARKER:
                return base
        except DeviceError as error:
            if error.reason != "timeout":
                raise
            silence = silence or error
    places = ", ".join(map(str, bases))
    raise silence or DeviceError("wrong_device", f"no SunSpec marker at register {places}; check address, or set base")


async def walk(client: ModbusClient, base: int, warn: Callable[[str], None]) -> list[Model]:
    """Every model, known or not. A chain that breaks off is kept as far as it goes."""
    chain: list[Model] = []
    address = base + 2
    while len(chain) < _MAX_MODELS and address < 0xFFFF:
        header = await _read_header(client, base, address)
        number, length = struct.unpack(">HH", header.ljust(4, b"\0"))
        if number == END:
            return chain
        if number == 0 or len(header) < 4 or address + 2 + length > 0x10000:
            break
        chain.append(Model(number, address, length))
        address = chain[-1].end
    warn(f"the SunSpec chain breaks off at register {address}; using the {len(chain)} models before it")
    return chain


async def nameplate(client: ModbusClient, common: Model) -> tuple[str, str]:
    """The maker and the product, from a model 1; empty where they cannot be read."""
    texts = [await read_if_there(client, common.address + offset, 16) for offset in (2, 18) if common.length >= 32]
    maker, product = (text.partition(b"\0")[0].decode(errors="replace").strip() for text in texts or (b"", b""))
    return maker, product


def select(chain: Sequence[Model], kind: Kind, index: int) -> list[Model]:
    """The model that gives the plain names, then the others of its device that are no inverter or meter.

    A gateway lists several devices, each starting with a model 1.
    """
    leads = next((found for group in _LEADS[kind] if (found := [one for one in chain if one.number in group])), [])
    if len(leads) < index:
        return []
    lead = leads[index - 1]
    starts = [at for at, model in enumerate(chain) if model.number == 1]
    place = chain.index(lead)
    first = max((at for at in starts if at <= place), default=0)
    device = chain[first : min((at for at in starts if at > place), default=len(chain))]
    inverter = [model for model in device if model.number in _SOURCES][:1] if lead.number in STORAGE else []
    others = [model for model in device if model != lead and model.number not in (*_SOURCES, *METERS)]
    return [*inverter, lead, *others]


async def _read_header(client: ModbusClient, base: int, address: int) -> bytes:
    """A model's number and length; less where the device's registers end."""
    for _ in range(2):
        try:
            return await read_if_there(client, address, 2) or await read_if_there(client, address, 1)
        except DeviceError as error:
            if error.reason != "timeout":
                raise
            await client.read("holding", base, 2)  # an outage must not pass for the chain's end
    return b""


async def read_if_there(client: ModbusClient, address: int, count: int) -> bytes:
    try:
        return await client.read("holding", address, count)
    except ModbusRefusal as refusal:
        if refusal.reason not in ("refused", "fault"):
            raise
        return b""
