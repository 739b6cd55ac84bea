"""A run's channels against time: a chart for each kind of owner and unit, with the measuring steps shaded."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from daq.analysis.run.survey import StepSpan
from daq.core.clock import SECOND
from daq.core.records import Owner
from daq.core.rows import Column
from daq.journal.overview import Overview
from daq.journal.reader import JournalReader
from daq.reports.charts import Trace, chart, line, moments

_POINTS = 600
_MOST_LINES = 8  # the page has this many colours
_MOST_SHADED = 100
_TITLES = {"device": "Instruments", "derived": "Derived", "setpoints": "Set-points", "controller": "Controllers"}


def run_charts(
    reader: JournalReader, owners: Iterable[Owner], start: int, end: int, steps: Sequence[StepSpan]
) -> list[dict[str, Any]]:
    groups: dict[tuple[str, str, str], list[Trace]] = {}
    states: dict[str, dict[int, str]] = {}
    for owner in owners:
        labels = {channel.key: dict(channel.labels) for channel in owner.channels}
        for column, trace in _traces(owner, reader.overview(start, end, [owner.name], _POINTS)).items():
            # Plain numbers have nothing in common beyond their owner, and states not even that.
            apart = column.name if labels.get(column.name) else "" if column.unit else owner.name
            groups.setdefault((_TITLES.get(owner.kind, "Sequences"), column.unit, apart), []).append(trace)
            states[column.name] = labels.get(column.name, {})
    charts = []
    for (title, unit, apart), traces in groups.items():
        axis = {"tickvals": list(states[apart]), "ticktext": list(states[apart].values())} if apart in states else {}
        for first in range(0, len(traces), _MOST_LINES):
            some = traces[first : first + _MOST_LINES]
            heading = some[0]["name"] if len(some) == 1 else apart or f"{title}, in {unit}"
            charts.append(chart("Time (UTC)", unit, *some, title=heading, shapes=_shades(steps), yaxis=axis))
    return charts


def _traces(owner: Owner, overview: Overview) -> dict[Column, Trace]:
    """Each interval's least and greatest value are drawn, so no peak is lost."""
    if not len(overview.times):
        return {}
    breaks = np.flatnonzero(np.diff(overview.times) > 2 * overview.width + owner.max_age * SECOND) + 1
    times = moments(np.repeat(np.insert(overview.times, breaks, overview.times[breaks]), 2))
    lowest, highest = (np.insert(each, breaks, np.nan, axis=0) for each in (overview.min, overview.max))
    falling = np.gradient(lowest + highest, axis=0) < 0 if len(lowest) > 1 else False
    pairs = np.stack([np.where(falling, highest, lowest), np.where(falling, lowest, highest)], axis=1)
    traces = {}
    for column, values in zip(overview.columns, pairs.reshape(len(times), -1).T, strict=True):
        kinds = len(np.unique(values[np.isfinite(values)]))
        # What is not measured is worth a line only if it changed.
        if kinds > (owner.kind not in ("device", "derived")) and not column.name.endswith("_raw"):
            traces[column] = line(times, values, column.name)
    return traces


def _shades(steps: Sequence[StepSpan]) -> list[dict[str, Any]]:
    holds = [step for step in steps if step.holds]
    style = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    return [
        {"x0": moments(step.start), "x1": moments(step.end), "fillcolor": "rgba(128, 128, 128, 0.15)", **style}
        for step in (holds if len(holds) <= _MOST_SHADED else ())
    ]
