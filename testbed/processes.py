"""`wattrig` as a real process."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from testbed.servers import wait_for

WATTRIG = [sys.executable, "-m", "daq"]


def supervisors_of(process_id):
    found = []
    for children in Path(f"/proc/{process_id}/task").glob("*/children"):
        with suppress(OSError):
            for child in children.read_text().split():
                with suppress(OSError):
                    found += [int(child)] if b"supervisor.py" in Path(f"/proc/{child}/cmdline").read_bytes() else []
    return found


def cut_power(popen):
    """Kills a service and its supervisor, so that nothing more is written."""
    if popen.poll() is None:
        popen.send_signal(signal.SIGSTOP)
        for supervisor in supervisors_of(popen.pid):
            os.kill(supervisor, signal.SIGKILL)
        popen.kill()
    popen.wait(90)


class Process:
    """Its output and errors go to one file. Leaving the `with` cuts its power, if it still runs."""

    def __init__(self, folder, *arguments, program=WATTRIG, **options):
        self._log = folder / f"process-{len(list(folder.glob('process-*')))}.log"
        with self._log.open("wb") as log:
            command = [*program, *map(str, arguments)]
            self.popen = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        cut_power(self.popen)

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition, what="the condition"):
        def holds():
            ended = self.popen.poll() is not None
            result = condition()
            assert result or not ended, f"it ended before {what}:\n{self.output}"
            return result

        return wait_for(holds, what)

    def says(self, text):
        self.until(lambda: text in self.output, f"saying {text!r}")

    def end(self, signal=None):
        """Its exit code, after sending it a signal or by waiting."""
        if signal:
            self.popen.send_signal(signal)
        return self.popen.wait(120)
