"""Wires the conditions of `[alarms]`."""

from collections.abc import Mapping

from daq.rig.channels import Channels, check_name
from daq.rig.errors import ConfigError, at, each
from daq.rig.expressions import compile_expression, or_terms
from daq.rig.rig import Interlock
from daq.rig.schema.alarms import AlarmConfig
from daq.rig.schema.control import InterlockConfig


def wire_alarms(tables: Mapping[str, AlarmConfig], channels: Channels) -> dict[str, Interlock]:
    """Each as an interlock that sets nothing, so that a condition means the same in both."""

    def wired(name: str, table: AlarmConfig) -> Interlock:
        check_name(name, ("alarms", name))
        with at("alarms", name, "when"):
            rises = compile_expression(table.when, channels.__getitem__)
            holds = compile_expression(table.when, channels.__getitem__, margin=table.hysteresis)
            terms = [compile_expression(term, channels.__getitem__) for term in or_terms(table.when)]
        if table.hysteresis and holds == rises:
            raise ConfigError(("alarms", name, "hysteresis"), "needs a comparison with < or > in `when`")
        keys = InterlockConfig.model_construct(when=table.when, set={}, delay=table.delay, hysteresis=table.hysteresis)
        return Interlock(name, keys, rises, holds, terms)

    return each(tables, wired)
