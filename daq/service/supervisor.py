"""The process that outlives a service: `supervisor.py SERVICE PATIENCE COMMAND...`.

The service writes to its standard input now and then, and kills it once the outputs are safe. If the service dies
first, or is silent for PATIENCE seconds and so is killed, this process becomes COMMAND, with the cause as one more
argument. It is run by its path and imports nothing of ours, to stay small.
"""

import os
import select
import signal
import sys
import time

_TICK = 0.25
_TICKS_TO_DIE = 8


def watch(service: int, patience: float) -> str:
    """Returns what has become of the service.

    Silence is counted in ticks and not by the clock, so a freeze that stops both processes does not count.
    """
    silent = 0.0
    while silent < patience:
        if select.select([0], [], [], _TICK)[0]:
            silent = 0.0
            if not os.read(0, 4096):
                return "the service was killed, or crashed"
        elif os.getppid() != service:  # a child of the service still has the pipe
            return "the service was killed, or crashed"
        else:
            silent += _TICK
    os.kill(service, signal.SIGKILL)
    for _ in range(_TICKS_TO_DIE):  # until it has let go of its ports
        if os.getppid() == service:
            time.sleep(_TICK)
    return f"the service hung for {patience:g} s, and was killed"


if __name__ == "__main__":
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, signal.SIG_IGN)  # meant for the service, whose stop may yet be cut short
    os.execv(sys.argv[3], [*sys.argv[3:], watch(int(sys.argv[1]), float(sys.argv[2]))])
