"""A tracker's scores over all the trials."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from statistics import fmean
from typing import Any, NamedTuple

from daq.studies.en50530 import trials
from daq.studies.en50530.harness import CELL_TEMPERATURE, Harness, Trace
from simulators.components.root import root

SHOWN_SLOPE = 50


class Pattern(NamedTuple):
    irradiance: float
    shade: list[float]
    share: float


@dataclass
class Scores:
    """A tracker's efficiencies. In %. Of the traces, only those that a report draws are kept."""

    label: str
    static: dict[int, float] = field(default_factory=dict)
    ramps: dict[tuple[int, int], dict[float, float]] = field(default_factory=dict)
    patterns: list[Pattern] = field(default_factory=list)
    ramp_traces: dict[tuple[int, int], Trace] = field(default_factory=dict)
    shade_points: list[tuple[float, float]] = field(default_factory=list)
    """The mean voltage and power in each pattern."""

    def document(self) -> dict[str, Any]:
        weighted = {
            name: sum(weight * self.static[level] for level, weight in weights.items())
            for name, weights in trials.WEIGHTS.items()
        }
        shares = [pattern.share for pattern in self.patterns]
        patterns = [pattern._asdict() for pattern in self.patterns]
        return {
            "static": weighted | {"levels": self.static},
            "ramps": {
                f"{low}-{high}": {"mean": fmean(rows.values()), "slopes": rows}
                for (low, high), rows in self.ramps.items()
            },
            "shade": {"mean": fmean(shares), "worst": min(shares), "patterns": patterns} if shares else None,
        }


def count_trials(patterns: int) -> int:
    return len(trials.LEVELS) + sum(map(len, trials.SEQUENCES.values())) + patterns


def score(generator: Harness, module: Harness, patterns: int, *, quick: bool, done: Callable[[], None]) -> Scores:
    """Static levels and ramps run on `generator`, and shade on `module`."""
    scores = Scores(generator.label)
    for level in trials.LEVELS:
        scores.static[level] = generator.run(trials.static(irradiance_for(generator, level), quick=quick)).efficiency
        done()
    for span, slopes in trials.SEQUENCES.items():
        for slope in slopes:
            trace = generator.run(trials.ramps(span, slope, quick=quick))
            scores.ramps.setdefault(span, {})[slope] = trace.efficiency
            if slope == SHOWN_SLOPE:
                scores.ramp_traces[span] = trace
            done()
    substrings, seed = module.plant.series * module.plant.substrings, module.rig.config.simulation.seed
    for irradiance, shade, trial in islice(trials.shade_patterns(substrings, seed, module.reaches), patterns):
        trace = module.run(trial)
        scores.patterns.append(Pattern(irradiance, shade, trace.efficiency))
        scores.shade_points.append((float(trace.voltage.mean()), float((trace.voltage * trace.current).mean())))
        done()
    return scores


def irradiance_for(bench: Harness, level: float) -> float:
    """At which the generator's peak is this many % of that at 1000 W/m²."""

    def peak(irradiance: float) -> float:
        voltage, current = bench.plant.curve_at(irradiance, CELL_TEMPERATURE).peak
        return voltage * current

    return root(lambda irradiance: level / 100 * peak(1000) - peak(irradiance), 1, 1000)
