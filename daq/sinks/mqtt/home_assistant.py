"""Retained messages from which Home Assistant makes a sensor of each channel (its MQTT discovery)."""

import json
from collections.abc import Iterator, Sequence

from daq.core.records import Channel, Owner, Source
from daq.sinks.mqtt.topics import topic_root

# Only units that Home Assistant takes for the class, and that can mean nothing else.
_CLASSES = {
    "W": "power", "kW": "power", "Wh": "energy", "kWh": "energy", "V": "voltage", "mV": "voltage", "A": "current",
    "mA": "current", "Hz": "frequency", "var": "reactive_power", "VA": "apparent_power", "°C": "temperature",
    "W/m²": "irradiance", "Pa": "pressure", "bar": "pressure",
}  # fmt: skip


def discovery(rig: str, source: Source, owners: Sequence[Owner]) -> Iterator[tuple[str, str]]:
    """Topics and payloads. The rig's name is a level of its own, so that an ACL can keep each rig to its own."""
    root = topic_root(rig, source)
    device = {"identifiers": [f"wattrig.{rig}.{source}"], "name": rig if source == "real" else f"{rig} (simulated)"}
    for owner in (owner for owner in owners if owner.kind != "plant"):
        for channel in owner.channels:
            sensor = {
                "name": f"{owner.name} {channel.name}",
                "unique_id": f"wattrig.{rig}.{source}.{channel.key}",
                "device": device,
                "state_topic": f"{root}data/{owner.name}",
                "availability_topic": f"{root}status",
                "value_template": _template(channel, source),
                **({"entity_category": "diagnostic"} if owner.kind == "health" else {}),
                **({} if channel.labels else _measurement(channel.unit)),
            }
            yield f"homeassistant/sensor/{rig}/{source}-{owner.name}-{channel.name}/config", json.dumps(sensor)


def _template(channel: Channel, source: Source) -> str:
    """None is Home Assistant's "unknown". A real sensor never shows a value that says it is simulated."""
    value = f"value_json['values']['{channel.name}']"
    if channel.labels:
        # As string literals, so that no label can be taken for a template.
        labels = ", ".join(f"{code}: {json.dumps(text, ensure_ascii=False)}" for code, text in channel.labels.items())
        value = f"{{{labels}}}.get({value}, {value})"
    return f"{{{{ {value} if value_json['source'] == '{source}' else None }}}}"


def _measurement(unit: str) -> dict[str, str]:
    kind = _CLASSES.get(unit)
    # An energy may be a count, a sum since the start or a store's content, so it is given no statistics.
    keys = {"unit_of_measurement": unit, "device_class": kind, "state_class": "measurement" if kind != "energy" else ""}
    return {key: value for key, value in keys.items() if value}
