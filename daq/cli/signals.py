"""Turns the signals that would end or suspend the process, with its outputs on, into an orderly stop."""

import asyncio
import signal
from collections.abc import Callable

_STOPPING = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2)
_FATAL = ("SIGALRM", "SIGVTALRM", "SIGPROF", "SIGXCPU", "SIGPWR", "SIGIO")
_SUSPENDING = (signal.SIGTSTP, signal.SIGTTOU, signal.SIGTTIN)


def on_stop_signal(stop: Callable[[str], object]) -> None:
    """Until the event loop closes. A hang-up is left alone under nohup, which asks for that."""
    loop = asyncio.get_running_loop()
    for number in _STOPPING:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            loop.add_signal_handler(number, stop, number.name)
    for number in (signal.Signals[name] for name in _FATAL if hasattr(signal, name)):
        if signal.getsignal(number) == signal.SIG_DFL:  # and so not in use, as by a profiler
            loop.add_signal_handler(number, stop, number.name)
    for number in _SUSPENDING:
        loop.add_signal_handler(number, lambda: None)  # so that the loop puts the default back when it closes
        signal.signal(number, signal.SIG_IGN)
