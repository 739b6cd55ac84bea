"""The tables of figures that sequences have recorded, read from a journal."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.analysis.uncertainty import rounded
from daq.core.records import Owner, iso
from daq.core.rows import Column, Floats, Times
from daq.datafiles.journals import distinct_names
from daq.journal.reader import JournalReader
from daq.reports.charts import chart, points
from daq.reports.report import Figure, Grid, Section, shown
from daq.rig.figure_origins import UNCERTAINTY
from daq.rig.sequence_channels import SWEEP

COVERAGE = 2
"""Standard uncertainties in a ±, for about 95 %."""

_RESULTS = "_results"
_MOST_ROWS = 500
_MOST_CHARTS = 12
_FIGURES_A_TABLE = 5


@dataclass(frozen=True)
class ResultsTable:
    """One sequence's. Each mapping is by a figure's bare name."""

    times: Times
    columns: dict[str, Floats]
    units: Mapping[str, str]
    labels: Mapping[str, Mapping[int, str]]

    @classmethod
    def of(cls, owner: Owner, columns: dict[str, Floats]) -> "ResultsTable":
        """Of a simulation, whose rows have no times."""
        units, labels = ({each.name: getattr(each, key) for each in owner.channels} for key in ("unit", "labels"))
        return cls(np.zeros(0, np.int64), columns, units, labels)

    @property
    def figures(self) -> list[str]:
        return [name for name in self.columns if name not in map(_uncertainty_of, self.columns)]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def heading(self, name: str) -> str:
        return Column(name, self.units[name]).heading

    def margins(self, name: str) -> Floats:
        return COVERAGE * self.columns.get(_uncertainty_of(name), np.full(len(self), np.nan))

    def cells(self, name: str) -> list[float | str]:
        """Each with its ±, if it has one, and no more digits than that allows."""
        values, margins, labels = self.columns[name].tolist(), self.margins(name).tolist(), self.labels.get(name)
        return [
            labels.get(value, value) if labels else _with_margin(value, margin)
            for value, margin in zip(values, margins, strict=True)
        ]


def has_results(owner: Owner) -> bool:
    """A sequence that is itself called NAME_results has a state of its own."""
    is_sequence = [channel.name for channel in owner.channels[:2]] == ["state", "step"]
    return owner.kind == "sequence" and owner.name.endswith(_RESULTS) and not is_sequence


def recorded_results(reader: JournalReader, start: int | None, end: int | None) -> dict[str, ResultsTable]:
    """By the name of each sequence that has a row."""
    tables = {}
    for owner in {each.name: each for each in reader.owners(start, end) if has_results(each)}.values():
        if blocks := [block for block in reader.blocks(start, end, [owner.name]) if len(block.times)]:
            times, values = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
            columns = reader.columns(start, end, [owner.name])
            names = [name.partition(".")[2] for name in distinct_names(columns)]
            units = {name: "" if "[" in name else each.unit for name, each in zip(names, columns, strict=True)}
            labels = {channel.name: channel.labels for channel in owner.channels}
            tables[owner.name.removesuffix(_RESULTS)] = ResultsTable(
                times, dict(zip(names, values.T, strict=True)), units, labels
            )
    return tables


def results_sections(tables: Mapping[str, ResultsTable], data: dict[str, Any]) -> list[Section]:
    data["results"] = {
        name: {key: {"unit": table.units[key], "values": values} for key, values in table.columns.items()}
        | {"time": {"unit": "", "values": [*map(iso, table.times.tolist())]}}
        for name, table in tables.items()
    }
    return [section for name, table in tables.items() for section in _sections(name, table)]


def _sections(sequence: str, table: ResultsTable) -> list[Section]:
    swept = [name for name in table.figures if name.startswith(SWEEP)]
    names = [name for name in table.figures if name not in ("round", *swept)]
    quantities = [name for name in names if not table.labels.get(name)]
    text = [f"Each ± is {COVERAGE} standard uncertainties, from the calibrations and the scatter: about 95 %."]
    text = text if len(table.figures) < len(table.columns) else []
    if without := [name for name in quantities if _uncertainty_of(name) not in table.columns]:
        text.append(f"No uncertainty was recorded of {', '.join(without)}.")
    if len(table) > _MOST_ROWS:
        text.append(f"These are the last {_MOST_ROWS} of {len(table):,} rows; `wattrig export` has all.")
    places: dict[str, list[Any]] = {"Row": [*range(1, len(table) + 1)]}
    if "round" in table.columns:
        places["Round"] = [each if math.isnan(each) else int(each) for each in table.columns["round"].tolist()]
        if places["Round"] == places["Row"]:
            del places["Row"]
    across, along = next(iter(places)), np.arange(1.0, len(table) + 1)
    if len(swept) == 1 and not table.labels.get(swept[0]) and np.isfinite(table.columns[swept[0]]).all():
        across, along = table.heading(swept[0]), table.columns[swept[0]]
    places |= {table.heading(name): table.cells(name) for name in swept}
    grids = []
    for first in range(0, len(names), _FIGURES_A_TABLE):
        some = names[first : first + _FIGURES_A_TABLE]
        rows = list(zip(*places.values(), *map(table.cells, some), strict=True))
        grids.append(Grid([*places, *map(table.heading, some)], rows[-_MOST_ROWS:]))
    figures = _charts(table, quantities[:_MOST_CHARTS], across, along) if len(table) > 1 else []
    plots = [Section("", figures=figures)] if figures else []
    return [Section(f"Results of {sequence}", " ".join(text), tables=grids), *plots]


def _charts(table: ResultsTable, names: Iterable[str], across: str, along: Floats) -> list[Figure]:
    charts, has_few_steps = [], np.ptp(along) < 11 and (along % 1 == 0).all()
    for name in names:
        trace = points(along, table.columns[name], name)
        if len(table) <= _MOST_ROWS and np.isfinite(margins := table.margins(name)).any():
            trace["error_y"] = {"array": margins, "thickness": 1}
        charts.append(
            chart(across, table.heading(name), trace, title=name, xaxis={"dtick": 1} if has_few_steps else {})
        )
    return charts


def _uncertainty_of(name: str) -> str:
    return name + UNCERTAINTY


def _with_margin(value: float, margin: float) -> float | str:
    if math.isnan(value + margin):
        return value
    return " ± ".join(rounded(value, margin)) if margin > 1e-9 * abs(value) else f"{shown(value)} ± 0"
