"""Time and memory to read and write a million and ten million values, beside pandas.

Usage: python benchmarks/read_files.py
"""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from daq.datafiles.blocks import SECOND, Block, Column
from daq.datafiles.reader import read_table
from daq.datafiles.writers import open_writer

COLUMNS = [Column(f"meter.c{index}", "V") for index in range(10)]
ROWS_AT_ONCE = 10_000

Job = Callable[[], object]


def write(path: Path, values: int) -> Job:
    numbers = np.random.default_rng(0).normal(230, 50, (ROWS_AT_ONCE, len(COLUMNS))).round(2)

    def job() -> None:
        with open_writer(path, COLUMNS, source="real") as writer:
            for first in range(0, values // len(COLUMNS), ROWS_AT_ONCE):
                writer.write(Block((1_700_000_000 + first + np.arange(ROWS_AT_ONCE)) * SECOND, numbers))

    return job


def read(path: Path, values: int) -> Job:
    return lambda: read_table(path)


def read_with_pandas(path: Path, values: int) -> Job:
    import pandas

    return lambda: pandas.read_csv(path, parse_dates=["time"])


def measure(prepare: Callable[[Path, int], Job], path: Path, values: int) -> tuple[float, float]:
    """Seconds of CPU, and megabytes by which the process's peak grew."""
    job = prepare(path, values)
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    job()
    return time.process_time() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 1024


def main() -> None:
    print(f"{'':18}{'1 M values':>18}{'10 M values':>18}  time ratio")
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for prepare in (write, read, read_with_pandas):
            small, large = (pool.submit(measure, prepare, Path(folder, f"{n}.csv"), n).result() for n in (10**6, 10**7))
            cells = "".join(f"{seconds:9.2f} s{megabytes:4.0f} MB" for seconds, megabytes in (small, large))
            print(f"{prepare.__name__:18}{cells}{large[0] / small[0]:12.1f}")


if __name__ == "__main__":
    main()
