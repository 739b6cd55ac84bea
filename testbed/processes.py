"""`wattrig` as a real process."""

import subprocess
import sys

from testbed.servers import wait_for

WATTRIG = [sys.executable, "-m", "daq"]


class Process:
    """Its output and errors go to one file. Leaving the `with` kills it, if it still runs."""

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
        self.popen.kill()
        self.popen.wait()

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
