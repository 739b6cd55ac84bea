"""Time and memory to read and write a CSV of ten channels, beside pandas: python -m benchmarks.read_files"""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.targets import at_most, beside, ratio_of
from daq.core.clock import SECOND
from daq.core.rows import Column, Rows
from daq.datafiles.reader import read_table
from daq.datafiles.writers import open_writer

COLUMNS = [Column(f"meter.c{index}", "V") for index in range(10)]
ROWS_AT_ONCE = 10_000

Job = Callable[[], object]


def write(path: Path, rows: int) -> Job:
    numbers = np.random.default_rng(0).normal(230, 50, (ROWS_AT_ONCE, len(COLUMNS))).round(2)

    def job() -> None:
        with open_writer(path, COLUMNS, source="real") as writer:
            for first in range(0, rows, ROWS_AT_ONCE):
                writer.write(Rows((1_700_000_000 + first + np.arange(ROWS_AT_ONCE)) * SECOND, numbers))

    return job


def read(path: Path, rows: int) -> Job:
    return lambda: read_table(path)


def read_with_pandas(path: Path, rows: int) -> Job:
    import pandas

    return lambda: pandas.read_csv(path, parse_dates=["time"])


def measure(prepare: Callable[[Path, int], Job], path: Path, rows: int) -> tuple[float, float]:
    """Seconds of CPU, and megabytes by which the process's peak grew."""
    job = prepare(path, rows)
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    job()
    return time.process_time() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 1024


def main() -> None:
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:

        def seconds(prepare: Callable[[Path, int], Job], rows: int) -> float:
            taken, megabytes = pool.submit(measure, prepare, Path(folder, f"{rows}.csv"), rows).result()
            print(f"       {prepare.__name__}, {rows:,} rows: {taken:.2f} s, {megabytes:.0f} MB")
            return taken

        seconds(write, 10**5), seconds(read, 10**5), seconds(write, 10**6)
        pairs = beside(lambda: seconds(read, 10**6), lambda: seconds(read_with_pandas, 10**6), rounds=3)
    at_most(3, "reading a million rows, over pandas", *ratio_of(pairs, "{:.1f} s"))


if __name__ == "__main__":
    main()
