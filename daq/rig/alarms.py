"""Wires the conditions of `[alarms]`."""

from collections.abc import Mapping

from daq.rig.channels import Channels
from daq.rig.errors import each
from daq.rig.rig import Interlock
from daq.rig.schema.alarms import AlarmConfig
from daq.rig.schema.control import InterlockConfig
from daq.rig.wiring import wire_condition


def wire_alarms(tables: Mapping[str, AlarmConfig], channels: Channels) -> dict[str, Interlock]:
    """Each as an interlock that sets nothing, so that a condition means the same in both."""

    def wired(name: str, table: AlarmConfig) -> Interlock:
        keys = InterlockConfig.model_construct(when=table.when, set={}, delay=table.delay, hysteresis=table.hysteresis)
        return wire_condition("alarms", name, keys, channels)

    return each(tables, wired)
