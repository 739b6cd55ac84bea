"""What a running service shows: a live table on a terminal, and plain log lines elsewhere."""

import asyncio
import queue
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from daq.cli.terminal import number
from daq.core.records import Event, Scan, iso
from daq.service.run_mode import but_real
from daq.service.service import Service

if TYPE_CHECKING:
    from rich.console import RenderableType

_MAX_WAITING = 1000
_REFRESH_INTERVAL = 0.5


class Log:
    """A sink that prints from a thread, so that a stalled pipe or a closed terminal cannot hold up control."""

    def __init__(self) -> None:
        self.show: Callable[[str], object] = lambda line: print(line, flush=True)
        self.private: dict[str, str] = {}
        """Addresses that only a terminal is shown, in place of the service's own."""
        self._work: queue.Queue[Callable[[], object] | None] = queue.Queue(_MAX_WAITING)
        self._thread = threading.Thread(target=self._print, name="log", daemon=True)
        self._thread.start()

    def scan(self, scan: Scan) -> None:
        pass

    def event(self, event: Event) -> None:
        text = f"{iso(event.time)[:19]}Z {event.level:<7} {event.kind} {event.subject}: {event.message}"
        self.say("".join(character if character.isprintable() else " " for character in text))

    def say(self, line: str) -> None:
        self.later(lambda: self.show(line))

    def later(self, work: Callable[[], object] | None) -> None:
        with suppress(queue.Full):
            self._work.put_nowait(work)

    def close(self) -> None:
        self.later(None)
        self._thread.join(1.0)

    def _print(self) -> None:
        while work := self._work.get():
            with suppress(OSError, ValueError):
                work()


@asynccontextmanager
async def showing(log: Log, service: Service) -> AsyncIterator[None]:
    addresses = service.addresses | (log.private if sys.stdout.isatty() else {})
    for name, address in addresses.items():
        log.say(f"{name}: {address}")
    if not sys.stdout.isatty():
        yield
        return
    from rich.live import Live

    live, plain = Live(auto_refresh=False, redirect_stdout=False, redirect_stderr=False), log.show

    def draw(status: dict[str, Any]) -> None:
        live.update(_view(status, live.console.height), refresh=True)

    async def refresh() -> None:
        while True:
            log.later(partial(draw, service.snapshot.status() | {"addresses": addresses}))
            await asyncio.sleep(_REFRESH_INTERVAL)

    log.show = lambda line: live.console.print(line, markup=False, highlight=False, soft_wrap=True)
    log.later(live.start)
    task = asyncio.create_task(refresh())
    try:
        yield
    finally:
        task.cancel()
        log.later(live.stop)
        log.later(lambda: setattr(log, "show", plain))


def _view(status: dict[str, Any], height: int) -> "RenderableType":
    from rich.columns import Columns
    from rich.console import Group
    from rich.table import Table
    from rich.text import Text

    title = Text(f"\n{status['rig']} ", "bold")
    title.append(
        f" SIMULATED{but_real(status['real_devices'])} " if status["source"] == "sim" else "", "black on yellow"
    )
    title.append(f" {status['uptime']:.0f} s. Ctrl-C makes the outputs safe and stops.", "not bold dim")
    if page := status["addresses"].get("page"):
        title.append(f"\n{page}", "not bold")
    if status["held"]:
        title.append("\nThe outputs are held at safe, until `wattrig safe --release`.", "red")
    for name, interlock in status["interlocks"].items():
        if interlock["state"] == "tripped":
            title.append(f"\n{name} has tripped: {interlock['cause']}", "red")
    if waiting := [name for name, alarm in status["alarms"].items() if not (alarm["acknowledged"] or alarm["shelved"])]:
        title.append(f"\nAlarms to acknowledge: {', '.join(waiting)}", "yellow")
    for key, output in status["outputs"].items():
        if output["state"] in ("refused", "unreachable"):
            title.append(f"\n{key} is {output['state']}: {output['problem']}", "red")
    rows = [(key, reading) for key, reading in status["channels"].items() if not key.startswith("health.")]
    tables, length = [], max(4, height - 6)
    for first in range(0, min(len(rows), 4 * length), length):
        tables.append(table := Table(box=None, show_header=False, pad_edge=False))
        table.add_column(no_wrap=True)
        table.add_column(justify="right", min_width=10)
        for key, reading in rows[first : first + length]:
            good = reading["value"] is not None
            value = Text(reading.get("label") or number(reading["value"])) if good else Text(reading["quality"], "red")
            table.add_row(Text(key), value, Text(reading["unit"], "dim"))
    return Group(title, Columns(tables, padding=(0, 3)))
