"""`daq.simulate`, and what it returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from daq.core.clock import SECOND
from daq.core.errors import InputError, suggest
from daq.core.records import Event
from daq.core.rows import Floats
from daq.engine.expectations.verdict import Verdict
from daq.rig.load import Overrides, load_rig
from daq.simulation.virtual_time import Simulation
from drivers.durations import seconds

if TYPE_CHECKING:
    import pandas

MAX_VALUES = 250_000_000


@dataclass(frozen=True)
class Result(Mapping[str, Floats]):
    """An array for each channel, by its key "owner.name", with NaN where a value is missing."""

    elapsed: Floats
    """Seconds from the start, for each row."""
    start: int
    """UTC, in nanoseconds."""
    channels: Mapping[str, Floats]
    units: Mapping[str, str]
    events: list[Event]
    summary: Mapping[str, float]
    notices: list[str]
    expectations: Mapping[str, Verdict] = field(default_factory=dict)
    results: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    """For each sequence that records figures, its table as columns."""

    def __getitem__(self, key: str) -> Floats:
        if key not in self.channels:
            raise KeyError(f'unknown channel "{key}"; {suggest(key, self.channels)}')
        return self.channels[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.channels)

    def __len__(self) -> int:
        return len(self.channels)

    def at(self, key: str, elapsed: float | str) -> float:
        """A channel's value in the last row at or before a time."""
        return float(self[key][self.elapsed.searchsorted(seconds(elapsed) + 1e-7, "right") - 1])

    def to_pandas(self) -> "pandas.DataFrame":
        """A column for each channel, by the time in UTC. `attrs["units"]` has their units."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas; install it with: pip install pandas") from None
        times = self.start + np.round(self.elapsed * 1e6).astype(np.int64) * 1000
        frame = pandas.DataFrame(dict(self.channels), index=pandas.to_datetime(times, utc=True).rename("time"))
        frame.attrs["units"] = dict(self.units)
        return frame


def simulate(
    rig: str | Path,
    duration: float | str | None = None,
    *,
    scenario: str | None = None,
    weather: str | Path | None = None,
    seed: int | None = None,
    every: float | str | None = None,
    set: Overrides = None,
) -> Result:
    """Run a rig file, or a bundled rig, in virtual time. The arguments are those of `wattrig simulate`."""
    loaded = load_rig(rig, set, scenario=scenario, weather=weather, seed=seed, virtual=True)
    simulation = Simulation(loaded, None if duration is None else seconds(duration))
    columns, start = simulation.columns, simulation.weather.start
    if simulation.duration / (seconds(every) if every else simulation.step) * len(columns) > MAX_VALUES:
        raise InputError(f'more than the limit of {MAX_VALUES:,} values in memory; ask for means, like every="1min"')
    blocks = list(simulation.means(seconds(every)) if every else simulation.blocks())
    values = np.concatenate([block.values for block in blocks])
    return Result(
        elapsed=(np.concatenate([block.times for block in blocks]) - start) / SECOND,
        start=start,
        channels={column.name: values[:, position] for position, column in enumerate(columns)},
        units={column.name: column.unit for column in columns},
        events=simulation.events,
        summary=simulation.statistics.figures(),
        notices=simulation.notices,
        expectations=simulation.verdicts(),
        results=simulation.results(),
    )
