"""Runs designs on several cores."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial

from daq.core.errors import RunError
from daq.studies.sizing.study import Design, Outcome, Study

Runner = Callable[[Sequence[Design], float, float], Iterator[Outcome | None]]
"""Takes designs, a step, and a monotonic time after which none is begun. Answers in their order."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def runner(study: Study, workers: int) -> Iterator[Runner]:
    if workers == 1:
        yield lambda designs, step, deadline: map(partial(_run, study, step, deadline), designs)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        yield lambda designs, step, deadline: pool.map(partial(_run, study, step, deadline), designs)
    except BrokenExecutor:
        raise RunError("a worker was killed, perhaps for want of memory; try fewer --workers") from None
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()


def _run(study: Study, step: float, deadline: float, design: Design) -> Outcome | None:
    return study.run(design, step) if time.monotonic() < deadline else None


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
