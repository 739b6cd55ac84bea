"""Runs designs on a study's workers, until a deadline."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial

from daq.studies.pool import Mapper
from daq.studies.sizing.study import Design, Outcome, Study

Runner = Callable[[Sequence[Design], float, float], Iterator[Outcome | None]]
"""Takes designs, a step, and a monotonic time after which the answers are None. Answers in their order."""


def runner(study: Study, run_all: Mapper) -> Runner:
    sent = study.packed() if run_all.remote else study

    def run(designs: Sequence[Design], step: float, deadline: float) -> Iterator[Outcome | None]:
        with closing(run_all(partial(sent.run, step=step), designs)) as outcomes:
            for _ in designs:
                yield next(outcomes) if time.monotonic() < deadline else None

    return run
