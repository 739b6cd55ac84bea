"""How commands give verdicts: in the terminal, as JSON, as JUnit XML and by their exit code."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli.terminal import print_table
from daq.core.errors import InputError, RunError

if TYPE_CHECKING:
    from daq.engine.expectations.verdict import Verdict
    from daq.rig.rig import Rig

JunitOption = Annotated[Path | None, typer.Option("--junit", metavar="FILE", help="Write the verdicts as JUnit XML.")]


class Outcome:
    """What a run leaves for `judged`."""

    def __init__(self) -> None:
        self.verdicts: Mapping[str, Verdict] = {}
        self.duration = 0.0

    def document(self) -> dict[str, dict[str, Any]]:
        return {name: asdict(verdict) for name, verdict in self.verdicts.items()}

    def show(self) -> None:
        if not self.verdicts:
            return
        print()
        print_table(
            ("pass" if each.passed else "skip" if each.skipped else "FAIL", name, each.message)
            for name, each in self.verdicts.items()
        )


def judged(rig: "Rig", junit: Path | None, scenario: str | None = None) -> AbstractContextManager[Outcome]:
    """Around a run that is judged by the rig's expectations."""
    if junit and not rig.expectations:
        raise InputError(f"--junit: {rig.document.path.name} has no [expect.NAME], so there is nothing to judge")
    return giving_verdicts(f"{rig.name}.{scenario}" if scenario else rig.name, junit, "expectations")


@contextmanager
def giving_verdicts(suite: str, junit: Path | None, noun: str) -> Iterator[Outcome]:
    """Writes the JUnit file however the run ends, and raises RunError if a verdict is that it failed."""
    outcome = Outcome()
    try:
        _write(junit, suite, outcome, "the run has not ended")  # which stands if it is killed
    except OSError as error:
        raise InputError(f"--junit: cannot write {junit}: {error.strerror}") from None
    try:
        yield outcome
    except Exception as error:
        _write(junit, suite, outcome, str(error) or repr(error))
        raise
    _write(junit, suite, outcome, "")
    if failed := [name for name, verdict in outcome.verdicts.items() if verdict.failed]:
        raise RunError(f"{len(failed)} of {len(outcome.verdicts)} {noun} failed: {', '.join(failed)}")


def _write(path: Path | None, suite: str, outcome: Outcome, problem: str) -> None:
    if path:
        from daq.reports.junit import junit_xml

        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(junit_xml(suite, outcome.verdicts, outcome.duration, problem))
