"""Where a device keeps its battery's own power, apart from the sun's and the inverter's."""

from collections.abc import Sequence

from drivers.modbus.client import ModbusClient
from drivers.sunspec.discovery import read_if_there
from drivers.sunspec.models import Model, locate
from drivers.sunspec.quantities import MAX_TRACKERS, Place, Values

Term = tuple[Place, int]
"""A power, and the sign that makes a discharge positive."""

_STORAGE_PORT = 1  # of model 714
_MODULE_SIGNS = {b"STDISCHA": 1, b"STCHA": -1}  # how Fronius names a hybrid's two battery modules in model 160


async def battery_terms(client: ModbusClient, models: Sequence[Model]) -> list[Term]:
    """Model 714's storage ports, else model 160's discharge and charge. Empty where the device has neither."""
    ports, modules = [], []
    for model, port in _copies(models, 714, "Prt"):
        if int.from_bytes(await _read(client, model, f"{port}.PrtTyp")) == _STORAGE_PORT:
            ports.append(((model, f"{port}.DCW"), 1))
    for model, module in _copies(models, 160, "module"):
        name = (await _read(client, model, f"{module}.IDStr")).upper().replace(b" ", b"")
        modules += [((model, f"{module}.DCW"), sign) for key, sign in _MODULE_SIGNS.items() if name.startswith(key)]
    return ports or (modules if {sign for _, sign in modules} == {1, -1} else [])


def battery_power(terms: Sequence[Term], values: Values) -> float | str:
    total = 0.0
    for place, sign in terms:
        if isinstance(value := values[place], str):
            return value
        total += sign * value
    return total


def _copies(models: Sequence[Model], number: int, group: str) -> list[Place]:
    copies = range(1, MAX_TRACKERS + 1)
    found = [model for model in models if model.number == number]
    return [(model, f"{group}.{copy}") for model in found for copy in copies if model.has(f"{group}.{copy}.DCW")]


async def _read(client: ModbusClient, model: Model, path: str) -> bytes:
    entry = locate(model.number, path)
    return await read_if_there(client, model.address + entry.offset, entry.size)
