"""An instance of an FMU in a process of its own, as its user sees it."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from daq.core.errors import WorkerError
from daq.rig.fmu.description import Description, Variable

LONGEST_CALL = 30.0
_TIME_TO_END = 0.3
_STANDARD_ERROR = 2


class FmuProcess:
    """Each call raises WorkerError if the FMU fails. The process ends when this object is dropped."""

    def __init__(self, description: Description, parameters: Mapping[Variable, Any], period: float) -> None:
        self._name = description.path.name
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.program", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=_STANDARD_ERROR,  # what a model prints must not land in a command's JSON
                pass_fds=(theirs.fileno(),),
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )
        folder = tempfile.mkdtemp(prefix="wattrig-fmu-")
        self._end = weakref.finalize(self, _end, self._process, self._connection, folder)
        self._call("load", description, folder, parameters, period)

    def step(self, inputs: Sequence[Any], count: int) -> list[float]:
        """The outputs after so many periods."""
        outputs: list[float] = self._call("step", inputs, count)
        return outputs

    def _call(self, name: str, *arguments: object) -> Any:
        try:
            self._connection.send((name, LONGEST_CALL, arguments))
            result, problem = self._connection.recv()
        except (EOFError, OSError):
            self._end()
            raise WorkerError(f"{self._name} {_fate(self._process.returncode)}") from None
        if problem:
            self._end()
            raise WorkerError(f"{self._name}: {problem}")
        return result


def _fate(code: int) -> str:
    if code == -signal.SIGALRM:
        return f"has hung: one call took more than {LONGEST_CALL:g} s"
    return f"has crashed: {signal.strsignal(-code)}" if code < 0 else f"has ended its process, with the code {code}"


def _end(process: subprocess.Popen[bytes], connection: Connection, folder: str) -> None:
    with suppress(OSError):
        connection.send(("end", _TIME_TO_END, ()))
    connection.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_TIME_TO_END)
    process.kill()
    process.wait()
    shutil.rmtree(folder, ignore_errors=True)
