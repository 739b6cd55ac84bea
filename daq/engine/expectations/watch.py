"""One expectation's window, and the gaps in it."""

import math
from dataclasses import replace

from daq.core.records import ReportEvent
from daq.engine.expectations.rules import Always, AtEnd, Eventually, Finding, Rule
from daq.engine.expectations.step_response import StepResponse
from daq.engine.expectations.verdict import Verdict, moment
from daq.engine.process_image import ProcessImage
from daq.rig.expectations import Expectation
from daq.rig.rig import Rig

_RULES: dict[str, type[Rule]] = {"always": Always, "eventually": Eventually, "at_end": AtEnd, "step": StepResponse}
_SAME_TIME = 1e-7
_LEAD = 0.15  # of a window's length, that its traces begin before it


class Watch:
    """Gives a rule the good samples of its window. Missing data never passes.

    The first values may take their `max_age` and `slack` to arrive. A longer time with no look at all is a gap.
    """

    def __init__(
        self, expectation: Expectation, rig: Rig, image: ProcessImage, report: ReportEvent, slack: float
    ) -> None:
        self._expectation, self._image, self._report = expectation, image, report
        self._config = config = expectation.config
        self._rule = _RULES[config.kind](expectation, rig, image)
        owners = rig.owners_in(rig.mask(channel.slot for channel in expectation.reads) or -1)
        self._patience = max(owner.max_age for owner in owners) + slack
        self._last_moment = (config.end or math.inf) + (_SAME_TIME if self._rule.includes_end else -_SAME_TIME)
        self._traced_from = config.start - _LEAD * (config.end - config.start if config.end else config.start)
        self._looked_at = 0.0
        self._has_arrived = self._has_samples = self._reported = False
        self._missing_since = math.inf
        self._gap: tuple[float, str] | None = None

    def look(self, now: float) -> None:
        rule, start, before = self._rule, self._config.start, self._looked_at
        if before > self._last_moment or rule.is_met:
            return
        self._looked_at = now
        if (unseen := min(now, self._last_moment) - max(before, start)) > self._patience + self._config.gaps:
            self._note_gap(max(before, start), f"nothing was seen for {moment(unseen)} from")
        if now <= self._last_moment:
            present = rule.sample(now)
            self._has_arrived = self._has_arrived or present
            if now >= start - _SAME_TIME and present:
                self._has_samples, self._missing_since = True, math.inf
                rule.take(now, max(0.0, now - max(before, start)))
            elif now >= start - _SAME_TIME:
                self._miss(now)
            if now >= self._traced_from:
                rule.trace(now)
        if not self._reported and (self._gap or not math.isnan(rule.failed_at) or now > self._last_moment):
            self._reported, verdict = True, self.verdict(now)
            if verdict.failed:
                self._report("expectation", self._expectation.name, verdict.message, "error")

    def verdict(self, now: float, planned_end: float | None = None) -> Verdict:
        """For a run that has ended at `now`."""
        rule, end = self._rule, self._config.end or max(planned_end or 0.0, self._config.start)
        finding = rule.finding() if self._has_samples else None
        if finding and (rule.is_met or rule.failed_at <= (self._gap[0] if self._gap else math.inf)):
            return self._verdict(finding, rule.failed_at)
        if self._gap:
            return self._verdict(Finding(False, self._gap[1]), self._gap[0])
        if now < end - _SAME_TIME:
            return self._verdict(Finding(False, f"the run ended at {moment(now)}, before {moment(end)}"), now)
        ended = min(now, self._config.end or math.inf)
        if finding is None:
            return self._verdict(Finding(False, f"{self._lack()} any time in its window"), ended)
        return self._verdict(finding, finding.reading.time if finding.reading and self._config.step else ended)

    def _miss(self, now: float) -> None:
        self._missing_since = min(self._missing_since, now)
        is_starting = not self._has_arrived and now <= self._patience + _SAME_TIME
        if not (is_starting or self._gap) and now - self._missing_since >= self._config.gaps - _SAME_TIME:
            self._note_gap(self._missing_since, self._lack())

    def _note_gap(self, since: float, what: str) -> None:
        if self._rule.minds_gaps and not self._gap:
            self._gap = (since, f"{what} {moment(since)}")

    def _lack(self) -> str:
        missing = [each.key for each in self._expectation.reads if math.isnan(self._image.values[each.slot])]
        return f"no value of {', '.join(missing[:8])} at" if missing else "it cannot be worked out at"

    def _verdict(self, finding: Finding, failed_at: float) -> Verdict:
        verdict = Verdict(
            passed=finding.passed, expected=self._expectation.text, message=finding.message, figures=finding.figures
        )
        verdict = replace(verdict, traces=self._rule.traces)
        if not finding.passed:
            verdict = replace(verdict, failed_at=failed_at, time=failed_at)
        if reading := finding.reading:
            margin = reading.margin if math.isfinite(reading.margin) else math.nan
            verdict = replace(
                verdict, time=reading.time, value=reading.value, limit=reading.limit, margin=margin, unit=reading.unit
            )
        return verdict
