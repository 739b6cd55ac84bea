"""A user's driver at work in a worker process."""

import asyncio
import contextvars
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from daq.core.errors import InputError, WorkerError
from daq.core.records import ReportEvent
from daq.rig.catalog import is_bundled
from daq.rig.devices import AnyDriver
from daq.rig.rig import Rig
from daq.service.workers.link_host import LinkHost
from daq.service.workers.packing import pack_for_driver, unpack
from daq.service.workers.process import WorkerProcess
from daq.service.workers.wire import WorkerLost
from drivers.driver import Driver, Row
from drivers.errors import DeviceError

# All in seconds.
_LONGEST_CALL = 10.0
_LONGEST_SETUP = 30.0
_LONGEST_CLOSE = 1.0
_LONGEST_LAST_READ = 4.0  # at a stop; or twice as long as its reads have taken
_WORTH_A_WARNING = 2.0
_GRACE = 1.0  # how long a call may go on once it is in the way
_LONGEST_GRACE = 3.0  # for a read that is taking its usual time
_LOOK_EVERY = 0.005


def isolated(rig: Rig, drivers: Mapping[str, AnyDriver], report: ReportEvent) -> dict[str, AnyDriver]:
    """The drivers, with a RemoteDriver in place of each of a user's. Closing that ends its worker."""
    return {
        name: driver if is_bundled(type(driver)) else RemoteDriver(rig, name, driver, report)
        for name, driver in drivers.items()
    }


class RemoteDriver(Driver[Any, Any, Any]):
    """Stands in for a driver, and has its link. A worker is started by the first call, and again after one is lost."""

    def __init__(self, rig: Rig, name: str, local: AnyDriver, report: ReportEvent) -> None:
        super().__init__(local.settings, local.points, local.link)
        self._rig, self._name, self._report, self._kind = rig, name, report, type(local)
        vars(self).update(needs_broker=local.needs_broker, simulated=local.simulated)
        self._has_watchdog, self._talks_in_setup = local.has_watchdog, local.talks_in_setup
        # Time for each channel's reply to be missed, and waited out.
        replies = 2 * (len(self.points) + 1) if self.link else 1
        self._allowed = max(_LONGEST_CALL, rig.owners[name].period, replies * self.settings.timeout)
        self._overdue_after = max(_WORTH_A_WARNING, rig.owners[name].max_age, 2 * self.settings.timeout)
        self._attachment: tuple[object, ...] = (rig.folder, "real", None)
        self._worker: WorkerProcess | None = None
        self._link_host: LinkHost | None = None
        self._starting: asyncio.Task[None] | None = None
        self._is_set_up = False
        self._reading: tuple[asyncio.Timeout, float] | None = None
        self._longest_read = 0.0
        self._stopping = self._warned = False
        self._last_problem = ""

    @property
    def has_watchdog(self) -> bool:
        return self._has_watchdog

    @property
    def talks_in_setup(self) -> bool:
        return self._talks_in_setup

    def attach(self, folder: Path, source: str, broker: Any) -> None:
        login = (broker.url, self._rig.config.mqtt) if broker and self.needs_broker else None
        self._attachment = (folder, source, login)

    def start_worker(self) -> asyncio.Task[None]:
        self._starting, self._is_set_up = asyncio.create_task(self._configure()), False
        return self._starting

    def hurry(self) -> None:
        """An urgent value is waiting: give up a read that takes far longer than any has."""
        if self._reading and not self._reading[0].expired():
            limit, began = self._reading
            soon = max(asyncio.get_running_loop().time() + _GRACE, began + 2 * self._longest_read)
            limit.reschedule(min(soon, limit.when() or soon))

    async def setup(self) -> None:
        if points := await self._call(await self._ready(), "setup"):
            self.points = unpack(points)
        self._is_set_up = True

    async def read(self) -> Row:
        row: Row = await self._call(await self._set_up(), "read")
        self._last_problem = ""
        return row

    async def write(self, name: str, value: float) -> None:
        await self._call(await self._set_up(), "write", name, value)

    async def arm(self) -> None:
        await self._call(await self._set_up(), "arm")

    async def close(self) -> None:
        starting, worker = self._starting, self._worker
        try:
            if starting:
                starting.cancel()
                (error,) = await asyncio.gather(starting, return_exceptions=True)
                await self._finish_cancelled_call()
                if worker and not (error or worker.problem):
                    await asyncio.wait_for(worker.ask("close"), _LONGEST_CLOSE)
        except (TimeoutError, WorkerError, DeviceError, InputError) as failure:
            self._report("driver", self._name, f"its driver did not close: {str(failure) or 'it hangs'}", "warning")
        finally:
            self._starting = None
            await self._end_worker()

    async def _set_up(self) -> WorkerProcess:
        """A new worker has a new instance, of which the caller may not know."""
        worker = await self._ready()
        if not self._is_set_up:
            await self.setup()
        return worker

    async def _finish_cancelled_call(self) -> None:
        """It soon ends, or its worker is killed."""
        while self._worker and not self._worker.problem and self._worker.wire.owes_a_cancelled_answer:
            await asyncio.sleep(_LOOK_EVERY)

    async def _ready(self) -> WorkerProcess:
        """A worker with nothing else to do."""
        await self._finish_cancelled_call()
        starting = self._starting
        if starting is None or (starting.done() and self._worker and self._worker.problem and not starting.exception()):
            if starting and self._worker:
                self._note_loss(self._worker.problem)
            starting = self.start_worker()
        await asyncio.wait([starting])  # which, if this call is cancelled, goes on for the next
        if error := starting.exception():
            self._starting = None
            raise DeviceError("offline", f"its driver cannot start: {error}")
        assert self._worker
        return self._worker

    async def _call(self, worker: WorkerProcess, method: str, *arguments: object) -> Any:
        loop = asyncio.get_running_loop()
        worker.wire.context = contextvars.copy_context()  # which tells the link how soon this device needs its turns
        began, answer = loop.time(), worker.ask(method, *arguments)
        overdue = loop.call_later(self._overdue_after, self._warn, method)
        try:
            async with asyncio.timeout(self._time_for(method)) as limit:
                self._reading = (limit, began) if method == "read" else None
                result = await answer
        except TimeoutError:
            problem = f"its driver's {method} has not returned in {loop.time() - began:.0f} s"
            raise DeviceError("timeout", problem) from None
        except WorkerLost as error:
            self._note_loss(str(error))
            raise DeviceError("offline", f"its driver is lost: {error}") from None
        except asyncio.CancelledError:
            self._stopping = True
            raise
        finally:
            overdue.cancel()
            self._reading = None
            if answer.cancelled():
                worker.wire.stop_serving()  # so that nothing of it reaches the link from now on
                usually_left = began + self._longest_read - loop.time() if method == "read" else 0.0
                grace = min(_GRACE + max(usually_left, 0.0), _LONGEST_GRACE)
                loop.call_later(grace, self._kill_if_stuck, worker, method, answer)
        if method == "read":
            self._longest_read, self._stopping = max(self._longest_read, loop.time() - began), False
        return result

    def _time_for(self, method: str) -> float:
        if method == "setup":
            return max(self._allowed, _LONGEST_SETUP)
        if method == "read" and self._stopping:
            return max(_LONGEST_LAST_READ, 2 * self._longest_read)
        return self._allowed

    def _warn(self, method: str) -> None:
        if not self._warned:
            self._warned = True
            message = f"its driver's {method} is taking more than {self._overdue_after:g} s"
            self._report("driver", self._name, message, "warning")

    def _kill_if_stuck(self, worker: WorkerProcess, method: str, answer: asyncio.Future[Any]) -> None:
        if worker.wire.owes(answer) and not worker.problem:
            worker.kill(f"it was stuck in {method}")
            self._note_loss(worker.problem)

    def _note_loss(self, problem: str) -> None:
        if problem != self._last_problem:
            self._last_problem = problem
            self._report("failed", self._name, f"its driver is lost, and will be started again: {problem}", "error")

    async def _configure(self) -> None:
        await self._end_worker()
        self._worker = worker = WorkerProcess("driver_program")
        points = {entry.name: entry.raw_point for entry in self._rig.devices[self._name].points}
        packed = pack_for_driver(self._kind, (self._kind, self.settings, points, self._attachment))
        await worker.start()
        self._link_host = LinkHost(self.link, worker.wire) if self.link else None
        await worker.configure(packed)

    async def _end_worker(self) -> None:
        if self._link_host:
            self._link_host.close()
        if self._worker:
            await self._worker.end()
