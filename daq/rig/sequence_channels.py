"""The sequences that a rig file's tables make, and the channels of each."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from daq.core.records import Channel
from daq.core.unit_spellings import spelling
from daq.rig.channels import Channels, check_name
from daq.rig.devices import Device
from daq.rig.errors import ConfigError, Key, each, validate
from daq.rig.expectations import STATISTICS
from daq.rig.expressions import compile_expression
from daq.rig.figure_origins import UNCERTAINTY, Origin, figure_origins
from daq.rig.figure_units import difference_unit, own_unit
from daq.rig.schema.root import RigConfig
from daq.rig.schema.sequence import SequenceConfig, StepConfig

STATES = ("idle", "running", "asking", "suspended", "paused", "done", "aborted")
RESULTS_MAX_AGE = 366 * 86400.0
"""A result stands until the next."""
SWEEP = "sweep_"
"""How the name of a swept value begins, in the results."""


class SequenceTable(NamedTuple):
    name: str
    config: SequenceConfig
    where: Key
    """Of its list of steps."""
    cleans_up_after: str = ""
    origins: Mapping[str, Origin] = {}
    """Of each figure that is a quantity."""

    @property
    def results(self) -> str:
        """The owner of the figures that it records."""
        return f"{self.name}_results"

    @property
    def swept_columns(self) -> dict[str, str]:
        """The name in the results of each channel that is swept around a figure. It has the owner's only if it must."""
        sweeps = [step for step, _ in _walk(self.config.steps, ()) if step.sweep]
        recording = [sweep for sweep in sweeps if any(step.record for step, _ in _walk(sweep.steps, ()))]
        names = {key: key.partition(".")[2] for sweep in recording for key in sweep.sweep}
        is_clear = len(set(names.values())) == len(names)
        return {key: SWEEP + (name if is_clear else key.replace(".", "_")) for key, name in names.items()}

    def channels(self) -> list[Channel]:
        owner, steps = self.name, [step for step, _ in _walk(self.config.steps, self.where)]
        channels = [
            Channel(owner=owner, name="state", labels=dict(enumerate(STATES))),
            Channel(
                owner=owner, name="step", resolution=1.0, description="Counted from 1; 0 when it is not under way."
            ),
            Channel(owner=owner, name="progress", unit="%", resolution=0.01),
        ]
        if any(step.repeat for step in steps):
            channels.append(_round(owner))
        if names := list(dict.fromkeys(name for step in steps for name in step.conditions if name)):
            channels.append(Channel(owner=owner, name="ended_by", labels=dict(enumerate(["none", *names]))))
        return channels

    def result_channels(self, known: Channels) -> list[Channel]:
        """None unless it records figures. One that states no unit has that of its expression, by the `known`."""
        own = {channel.key: channel for channel in self.channels()}
        figures: dict[str, Channel] = {}

        def unit_of(text: str) -> str:
            try:
                found = compile_expression(
                    text, lambda word: figures.get(word) or known[word], stateful_calls=STATISTICS
                )
            except ValueError:  # a mistake is reported when the step is checked
                return ""
            return own_unit(found.measure)

        for step, where in _walk(self.config.steps, self.where):
            for name in filter(None, step.conditions):
                check_name(name, (*where, "wait", name), ["none"])
            for name, table in step.record.items():
                check_name(name, (*where, "record", name), ["round", "time", "rig", "source"])
                if name.startswith(SWEEP):
                    raise ConfigError(
                        (*where, "record", name), f'"{SWEEP}" begins the names of swept values; rename it'
                    )
                labels = table.labels or (own[table.expr].labels if table.expr in own else {})
                unit = spelling(table.unit) or unit_of(table.expr)
                figure = Channel(owner=self.results, name=name, unit=unit, description=table.description, labels=labels)
                if (first := figures.setdefault(name, figure)).unit != unit:
                    raise ConfigError(
                        (*where, "record", name), f'an earlier step records it in "{first.unit}"; give both one `unit`'
                    )
        channels = [_round(self.results)] if figures and f"{self.name}.round" in own else []
        for key, name in self.swept_columns.items():
            if key in known:  # a mistake is reported when the sweep is checked
                channels.append(_swept(self.results, name, known[key]))
        for name, figure in figures.items():
            channels.append(figure)
            if self.origins.get(name, Origin()).sensors:
                channels.append(_uncertainty_of(figure))
        return channels


def read_sequences(config: RigConfig, devices: Mapping[str, Device]) -> list[SequenceTable]:
    """A sequence's `finally` is a sequence of its own, which minds only the interlocks that hold its outputs."""
    found = []
    tables = each(config.sequences, lambda name, table: validate(SequenceConfig, table, ("sequences", name)))
    for name, table in tables.items():
        found.append(SequenceTable(name, table, ("sequences", name, "steps")))
        if table.last_steps:
            clean_up = SequenceConfig(
                description=f"Runs when {name} has ended or been aborted.",
                steps=table.last_steps,
                interlocks=[],
                on_restart="pause" if table.on_restart == "pause" else "resume",
            )
            found.append(SequenceTable(f"{name}_finally", clean_up, ("sequences", name, "finally"), name))
    return [_with_origins(table, config, devices) for table in found]


def _with_origins(table: SequenceTable, config: RigConfig, devices: Mapping[str, Device]) -> SequenceTable:
    figures = [pair for step, _ in _walk(table.config.steps, table.where) for pair in step.record.items()]
    quantities = [(name, figure) for name, figure in figures if not figure.labels]
    return table._replace(origins=figure_origins(table.results, quantities, config, devices)) if figures else table


def _uncertainty_of(figure: Channel) -> Channel:
    return Channel(
        owner=figure.owner,
        name=figure.name + UNCERTAINTY,
        unit=difference_unit(figure.unit) or figure.unit,
        description=f"The standard uncertainty of {figure.name}.",
    )


def _swept(owner: str, name: str, output: Channel) -> Channel:
    description = f"The value that the sweep gave {output.key}."
    return Channel(owner=owner, name=name, unit=output.unit, labels=output.labels, description=description)


def _round(owner: str) -> Channel:
    return Channel(owner=owner, name="round", resolution=1.0, description="Of the outermost repeat; 0 outside one.")


def _walk(steps: list[StepConfig], where: Key) -> Iterator[tuple[StepConfig, Key]]:
    for index, step in enumerate(steps):
        yield step, (*where, index)
        yield from _walk(step.steps, (*where, index, "steps"))
