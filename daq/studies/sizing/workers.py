"""Runs designs on several cores, until a deadline."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from daq.studies.pool import mapper
from daq.studies.sizing.study import Design, Outcome, Study

Runner = Callable[[Sequence[Design], float, float], Iterator[Outcome | None]]
"""Takes designs, a step, and a monotonic time after which none is begun. Answers in their order."""


@contextmanager
def runner(study: Study, workers: int) -> Iterator[Runner]:
    with mapper(workers) as run_each:
        yield lambda designs, step, deadline: run_each(partial(_run, study, step, deadline), designs)


def _run(study: Study, step: float, deadline: float, design: Design) -> Outcome | None:
    return study.run(design, step) if time.monotonic() < deadline else None
