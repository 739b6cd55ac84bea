"""From a rig file to a Rig."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from daq.core.errors import InputError, suggest
from daq.core.records import Channel
from daq.rig import wiring
from daq.rig.alarms import wire_alarms
from daq.rig.blocks import Block, load_block
from daq.rig.catalog import find_rig
from daq.rig.channels import Channels
from daq.rig.devices import check_shared_links, load_device
from daq.rig.document import Document, parse_setting
from daq.rig.errors import ConfigError, at, each, unknown_key, validate
from daq.rig.expectations import wire_expectations
from daq.rig.forecast import check_forecast
from daq.rig.health import HEALTH_PERIOD, health_channels
from daq.rig.mentions import mentions
from daq.rig.nominals import share_nominals
from daq.rig.registers import check_registers
from daq.rig.rig import Rig
from daq.rig.schema.control import SetpointConfig
from daq.rig.schema.root import RigConfig
from daq.rig.schema.simulation import WEATHER_UNITS, ScenarioConfig
from daq.rig.sequence_channels import RESULTS_MAX_AGE, read_sequences
from daq.rig.sequences import wire_sequences
from daq.rig.timing import device_periods, time_owners, unchanged_or_new
from daq.rig.twins import check_twins_drive_nothing, twin_channels, wire_twins

Overrides = Mapping[str, object] | Iterable[str] | None

SWITCHABLE = ("devices", "controllers", "interlocks", "plants", "twins", "sequences", "expect", "alarms", "notify")


def load_rig(
    rig: str | Path,
    overrides: Overrides = None,
    *,
    scenario: str | None = None,
    weather: str | Path | None = None,
    seed: int | None = None,
    virtual: bool = False,
) -> Rig:
    """Read and check a rig file, or a bundled rig. Raises InputError.

    `overrides` maps dotted keys to values, or lists "key=value" texts. `virtual` applies [simulation] step.
    """
    document = Document(find_rig(rig))
    with document.explained():
        if scenario is not None:
            for key, value in _scenario(document, scenario).set.items():
                document.override(key, value, f"scenario {scenario} sets")
        _override(document, overrides)
        if weather is not None:
            document.override("weather.file", str(Path(weather).resolve()), "--weather sets")
        if seed is not None:
            document.override("simulation.seed", seed, "--seed sets")
        config = validate(RigConfig, _enabled(document.tree), ())
        return _assemble(document, config, scenario, virtual)


def load_again(running: Rig, first_free: int = 0, edited: Document | None = None) -> Rig:
    """A running rig's file as it is now, with the same overrides. What is unchanged keeps its slot. Raises InputError.

    New channels get no slot below `first_free`. `edited` stands for the file.
    """
    document = edited or Document(running.document.path)
    scenario = next((name for name, table in running.config.scenarios.items() if table is running.scenario), None)
    with document.explained():
        if scenario is not None:
            _scenario(document, scenario)
        for key, (origin, value) in running.document.overrides.items():
            document.override(".".join(f'"{part}"' for part in key), value, origin)
        config = validate(RigConfig, _enabled(document.tree), ())
        return _assemble(document, config, scenario, False, running, first_free)


def load_devices(rig: str | Path, overrides: Overrides = None, only: Collection[str] | None = None) -> Rig:
    """A rig with nothing but its devices, which can be reached and made safe whatever is wrong with the rest."""
    document = Document(find_rig(rig))
    with document.explained():
        config = _devices_alone(document, overrides)
        if only is not None:
            config = config.model_copy(update={"devices": {k: v for k, v in config.devices.items() if k in only}})
        return _assemble(document, config, None, False)


def drivers_in(rig: str | Path, overrides: Overrides = None) -> dict[str, list[str]]:
    """The devices of each `driver`, found without loading any. Raises InputError."""
    document = Document(find_rig(rig))
    with document.explained():
        config = _devices_alone(document, overrides)
    users: dict[str, list[str]] = {}
    for name, table in config.devices.items():
        users.setdefault(str(table.get("driver")), []).append(name)
    return users


def _devices_alone(document: Document, overrides: Overrides) -> RigConfig:
    _override(document, overrides)
    tables = {key: table for key, table in document.tree.items() if key in ("name", "journal", "devices")}
    return validate(RigConfig, _enabled(_unwired(tables)), ())


def _override(document: Document, overrides: Overrides) -> None:
    for key, value in overrides.items() if isinstance(overrides, Mapping) else map(parse_setting, overrides or ()):
        document.override(key, value)


def _unwired(table: Any) -> Any:
    """Without the keys that name plants and their signals."""
    if not isinstance(table, dict):
        return table
    return {k: _unwired(v) for k, v in table.items() if not (k in ("plant", "signal") and isinstance(v, str))}


def _scenario(document: Document, name: str) -> ScenarioConfig:
    tables = document.tree.get("scenarios")
    if not isinstance(tables, dict) or name not in tables:
        known = tables if isinstance(tables, dict) else ()
        raise InputError(f'{document.path.name}: no scenario "{name}"; {suggest(name, known)}')
    return validate(ScenarioConfig, tables[name], ("scenarios", name))


def _enabled(tree: dict[str, Any]) -> dict[str, Any]:
    """The tree without the tables that say `enabled = false`."""
    kept = dict(tree)
    for section in SWITCHABLE:
        if isinstance(tree.get(section), dict):
            kept[section] = {}
            for name, table in tree[section].items():
                enabled = table.get("enabled", True) if isinstance(table, dict) else True
                if not isinstance(enabled, bool):
                    raise ConfigError((section, name, "enabled"), f"expected true or false, not {enabled!r:.60}")
                if enabled:
                    kept[section][name] = (
                        {k: v for k, v in table.items() if k != "enabled"} if isinstance(table, dict) else table
                    )
    return kept


def _assemble(
    document: Document,
    config: RigConfig,
    scenario: str | None,
    virtual: bool,
    running: Rig | None = None,
    first_free: int = 0,
) -> Rig:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", config.name):
        raise ConfigError(("name",), 'a rig\'s name has up to 64 letters, digits, "-" and "_", like "pv-bench"')
    folder = document.folder
    devices = each(config.devices, lambda name, table: load_device(name, table, folder))
    check_shared_links(devices)
    controllers = each(config.controllers, lambda name, table: load_block(name, table, folder))
    plants = each(config.plants, lambda name, table: load_block(name, table, folder))
    _check_overrides(document, plants)
    share_nominals([*controllers.values(), *plants.values()])

    channels = Channels(running.channels if running else None, first_free)
    earlier = running.owners if running else {}
    for name, device in devices.items():
        channels.add(name, "device", device.channels(), ("devices", name))
    for name, setpoints in config.setpoints.items():
        own = [_setpoint(name, key, table) for key, table in setpoints.items()]
        channels.add(name, "setpoints", own, ("setpoints", name))
    sequences = read_sequences(config, devices)
    for sequence in sequences:
        channels.add(sequence.name, "sequence", sequence.channels(), sequence.where[:2])
    for name, group in config.derived.items():
        own = [Channel(owner=name, name=key, **table.model_dump(exclude={"expr"})) for key, table in group.items()]
        channels.add(name, "derived", own, ("derived", name))
    for name, block in controllers.items():
        channels.add(name, "controller", block.channels(channels), block.where)
    weather = _weather_channels(config)
    if "weather" in earlier and {each.name for each in weather} <= {each.name for each in earlier["weather"].channels}:
        weather = list(earlier["weather"].channels)  # which the running world goes on giving
    if weather:
        channels.add("weather", "plant", weather, ())
    for name, block in plants.items():
        channels.add(name, "plant", block.channels(channels), block.where)
        for key in set(config.plants[name].initial) - {pin.name for pin in block.outputs}:
            raise ConfigError((*block.where, "initial", key), unknown_key(key, [pin.name for pin in block.outputs]))
    for name, twin in config.twins.items():
        channels.add(name, "twin", list(twin_channels(name, twin, channels)), ("twins", name))
    recording = []
    for sequence in sequences:  # last, since a figure takes its unit from what it reads
        if figures := sequence.result_channels(channels):
            channels.add(sequence.results, "sequence", figures, sequence.where[:2])
            recording.append(sequence.results)
    channels.add("health", "health", health_channels(devices, config.interlocks), ())
    _check_headlines(config, channels)
    check_registers(config.modbus_server, channels)
    check_forecast(config, channels)

    each(controllers | plants, lambda _, block: block.wire(channels))
    wiring.check_one_writer(controllers)
    derived = wiring.wire_derived(config, channels)
    interlocks = wiring.wire_interlocks(config, channels)
    signals = wiring.wire_signals(devices, channels)
    twins = wire_twins(config, channels, devices, plants, signals)
    summary = wiring.wire_summary(config, channels)
    expectations = wire_expectations(config.expect, ("expect",), config, channels, summary)
    for name, table in config.scenarios.items():
        if name == scenario or not (scenario or table.set or document.overrides):  # overrides may change the channels
            for index, event in enumerate(table.events):
                wiring.check_event(event, ("scenarios", name, "events", index), config, channels, plants)
            added = wire_expectations(table.expect, ("scenarios", name, "expect"), config, channels, summary)
            expectations |= added if name == scenario else {}

    fastest = min((device.keys.period for device in devices.values()), default=1.0)
    periods: dict[str, tuple[float, float | None]] = {"health": (HEALTH_PERIOD, None)}
    periods |= device_periods(devices)
    periods |= dict.fromkeys([*config.setpoints, *(each.name for each in sequences)], (max(fastest, 1.0), None))
    periods |= dict.fromkeys(recording, (max(fastest, 1.0), RESULTS_MAX_AGE))
    periods |= {name: (table.period or fastest, None) for name, table in config.plants.items()}
    periods["weather"] = (min((periods[name][0] for name in plants), default=fastest), None)
    for name, owner in earlier.items():  # these go on at their pace, whichever device is the fastest now
        if owner.kind in ("plant", "sequence") and channels.kinds.get(name) == owner.kind:
            periods[name] = (owner.period, owner.max_age)
    reads = {channel.slot: expression.slots for channel, expression in derived}
    reads |= {c.slot: _input_slots(block) for block in controllers.values() for c in channels.by_owner[block.name]}
    step = (config.simulation.step or 0.0) if virtual else 0.0
    owners, sources = time_owners(channels, periods, reads, step, {name: twin.slots for name, twin in twins.items()})
    rig = Rig(
        document=document,
        config=config,
        scenario=config.scenarios[scenario] if scenario else None,
        channels=channels,
        owners={name: unchanged_or_new(earlier.get(name), owner) for name, owner in owners.items() if owner.channels},
        devices=devices,
        derived=derived,
        controllers=controllers,
        interlocks=interlocks,
        alarms=wire_alarms(config.alarms, channels),
        sequences=wire_sequences(sequences, config, channels, virtual=virtual),
        plants=plants,
        twins=twins,
        signals=signals,
        summary=summary,
        expectations=expectations,
        sources=sources,
    )
    check_twins_drive_nothing(rig)
    return rig


def _check_overrides(document: Document, plants: Mapping[str, Block]) -> None:
    """A plant whose keys are free names is asked about each that is overridden."""
    for block in plants.values():
        keys = [key for key in document.overrides if key[:2] == block.where]
        for key in keys if hasattr(block.cls, "check_override") else ():
            with at(*key):
                block.make().check_override(key[2:])


def _check_headlines(config: RigConfig, channels: Channels) -> None:
    for key in config.web.headlines if config.web else ():
        try:
            channels[key]
        except ValueError as error:
            raise ConfigError(("web", "headlines"), str(error)) from None


def _input_slots(block: Block) -> tuple[int, ...]:
    return tuple(pin.channel.slot for pin in block.inputs if pin.channel)


def _setpoint(owner: str, name: str, table: SetpointConfig) -> Channel:
    if not table.min <= table.safe <= table.max:
        raise ConfigError(
            ("setpoints", owner, name, "safe"), f"must lie between min and max, {table.min:g} and {table.max:g}"
        )
    return Channel(owner=owner, name=name, writable=True, **table.model_dump(exclude={"safe", "slew", "retain"}))


def _weather_channels(config: RigConfig) -> list[Channel]:
    """Only the signals that the rig file mentions, so that no column and no step is spent on the rest."""
    for key in set(config.weather.steady) - set(WEATHER_UNITS):
        raise ConfigError(("weather", "steady", key), unknown_key(key, WEATHER_UNITS))
    mentioned = {name for owner, name in mentions(config.model_dump(exclude={"description"})) if owner == "weather"}
    mentioned |= {"irradiance"} if mentioned and not mentioned & set(WEATHER_UNITS) else set()
    return [Channel(owner="weather", name=name, unit=unit) for name, unit in WEATHER_UNITS.items() if name in mentioned]
