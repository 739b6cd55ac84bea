"""Writes every output's last value, which is its safe one unless a latch holds another, and reads it back."""

import asyncio
from collections import Counter
from collections.abc import Collection, Coroutine, Iterable, Mapping, Sequence
from typing import Any

from daq.core.enums import OutputState
from daq.core.errors import RunError
from daq.devices.availability import Presence
from daq.devices.output_sync import OutputSync
from daq.devices.poller import Poller
from daq.rig.catalog import is_bundled

# The longest wait for any one reply, at first. On a shared link, a silent device must leave time for the others.
_WAIT_ALONE = 1.5
_WAIT_SHARED = 0.6
_SHORTEST_WAIT = 0.08
_FIRST_ROUND = 2.0
_TIME_ALLOWED = 3.5
"""A link is given up when this long has passed with no further output written or confirmed."""
_LONGEST_SCAN = 60.0
_WAITS_PER_WRITE = 10  # after a late reply, a link waits out more timeouts and repeats its reads
_SLOW_TRIES = 3
_PAUSE = 0.1
_INSTANT = 1e-6  # orders two pulses even on a clock that has not moved


async def stop(pollers: Collection[Poller], tasks: Collection[asyncio.Task[None]]) -> None:
    """Put the links in a hurry, and end the pollers' tasks, letting an exchange finish if it soon does."""
    for link, users in Counter(poller.driver.link for poller in pollers).items():
        if link:
            link.hurry(_WAIT_ALONE if users == 1 else _WAIT_SHARED)
    for poller in pollers:
        poller.stop()
    await finish(tasks, _WAIT_SHARED + _PAUSE)


async def finish(tasks: Collection[asyncio.Task[None]], timeout: float) -> None:
    """Give tasks some time to end, and then cancel them."""
    if tasks:
        _, running = await asyncio.wait(tasks, timeout=timeout)
        for task in running:
            task.cancel()
        await asyncio.wait(tasks, timeout=_PAUSE)


async def make_safe(pollers: Iterable[Poller], *, latched: Mapping[str, float] | None = None) -> dict[str, str]:
    """Returns why not, for each output that could not be confirmed. The pollers must not be running.

    `latched` has the values that latches hold, by channel. All links are served at once. On each, devices go in the
    rig file's order, with the silent ones last. Each device that answers is scanned once, however slow it is.
    """
    links: dict[object, list[Poller]] = {}
    for poller in pollers:
        _want_last_values(poller, latched or {})
        # A user's driver may be stuck, and must not hold up its link's other devices. The link itself takes turns.
        shared = poller.driver.link if is_bundled(poller.device.driver_type) else None
        links.setdefault(shared or poller, []).append(poller)
    users = Counter(poller.driver.link for group in links.values() for poller in group)
    stops = [_LinkStop(group, shared=users[group[0].driver.link] > 1) for group in links.values()]
    await asyncio.gather(*(each.run() for each in stops))
    return {key: reason for each in stops for key, reason in each.unconfirmed().items()}


def not_confirmed(outputs: Mapping[str, str]) -> RunError:
    return RunError("these outputs are NOT confirmed safe:" + "".join(f"\n  {k}: {why}" for k, why in outputs.items()))


def _want_last_values(poller: Poller, latched: Mapping[str, float]) -> None:
    """A latch's pulse is asked for after the device's safe ones, so that it is the last word."""
    clock = asyncio.get_running_loop().time
    last: dict[OutputSync, float] = {}
    for sync in sorted(poller.writer.syncs.values(), key=lambda sync: sync.channel.key in latched):
        value = latched.get(sync.channel.key, sync.safe)
        if value is None or sync.point.pulse:
            sync.withdraw()
        if value is not None and (value or not sync.point.pulse):
            last[sync] = value
    for sync, value in last.items():
        if not (sync.point.flash and sync.confirmed and sync.wanted == value):
            sync.forget(clock())
        sync.want(value, clock() - (0.0 if sync.channel.key in latched else _INSTANT), urgent=True)


class _LinkStop:
    """The stop of one link's devices: first in a hurry, then with its own timeout for any that the hurry cut short."""

    def __init__(self, pollers: Sequence[Poller], *, shared: bool) -> None:
        self._link = pollers[0].driver.link
        self._wait = _WAIT_SHARED if shared else _WAIT_ALONE
        self._pollers = [poller for poller in pollers if _guarded(poller)]
        self._offline = {poller for poller in pollers if poller.availability.presence is Presence.OFFLINE}
        self._scanned: set[Poller] = set()
        self._busy_with: Poller | None = None
        self._answers: set[tuple[OutputSync, OutputState]] = set()

    async def run(self) -> None:
        await self._while_it_progresses(self._serve_all(), _TIME_ALLOWED)
        for poller in self._waiting():
            timeout = poller.driver.settings.timeout
            hurried = self._link is not None and timeout > self._wait
            unwritten = any(sync.state is OutputState.WANTED for sync in _guarded(poller))
            if poller not in self._offline and (hurried or (unwritten and poller not in self._scanned)):
                await self._while_it_progresses(
                    self._serve_one(poller, timeout), _WAITS_PER_WRITE * timeout + _TIME_ALLOWED
                )

    def unconfirmed(self) -> dict[str, str]:
        return {
            sync.channel.key: poller.problem or sync.backoff.refusal or _why_not(sync, poller in self._scanned)
            for poller in self._pollers
            for sync in _guarded(poller)
            if not sync.confirmed
        }

    async def _serve_all(self) -> None:
        """Every device is written before any is scanned, since scans can take far longer."""
        if self._link and len(self._pollers) > 1:  # however many are silent, each is soon asked once
            self._link.hurry(min(max(_SHORTEST_WAIT, _FIRST_ROUND / len(self._pollers)), _WAIT_SHARED))
            for poller in self._waiting():
                await poller.attempt(scan=False, urgent=True)
            self._link.hurry(_WAIT_SHARED)
        while waiting := self._waiting():
            for poller in waiting:
                await self._write_and_scan(poller)
            await asyncio.sleep(_PAUSE if self._waiting() else 0)

    async def _serve_one(self, poller: Poller, timeout: float) -> None:
        if self._link:
            self._link.hurry(timeout)
        for _ in range(_SLOW_TRIES):
            silent = not await self._write_and_scan(poller) and poller.availability.reason in ("timeout", "offline")
            if silent or poller not in self._waiting():
                return
            await asyncio.sleep(_PAUSE)

    async def _write_and_scan(self, poller: Poller) -> bool:
        self._busy_with = None if poller.problem else poller
        answered = await poller.attempt(urgent=True)
        self._scanned.add(poller)
        return answered

    async def _while_it_progresses(self, work: Coroutine[Any, Any, None], allowed: float) -> None:
        clock, task = asyncio.get_running_loop().time, asyncio.create_task(work)
        progressed_at = clock()
        try:
            while clock() - progressed_at < (_LONGEST_SCAN if self._in_first_scan() else allowed):
                await asyncio.wait([task], timeout=_PAUSE)
                if task.done():
                    return task.result()
                if self._has_progressed():
                    progressed_at = clock()
        finally:
            await finish([task], 0)

    def _in_first_scan(self) -> bool:
        return self._busy_with is not None and self._busy_with not in self._scanned

    def _has_progressed(self) -> bool:
        """Each output counts once for each state that it reaches, so that a stop always ends."""
        before = len(self._answers)
        self._answers.update(
            (sync, sync.state)
            for poller in self._pollers
            for sync in _guarded(poller)
            if sync.state is not OutputState.WANTED
        )
        return len(self._answers) > before

    def _waiting(self) -> list[Poller]:
        """Those with an output that is not confirmed, the failing ones last."""
        waiting = [poller for poller in self._pollers if not all(sync.confirmed for sync in _guarded(poller))]
        return sorted(waiting, key=lambda poller: bool(poller.problem))


def _why_not(sync: OutputSync, scanned: bool) -> str:
    if scanned:
        return "the device does not show its safe value"
    return "there was no time to write it" if sync.unknown else "it was written, but there was no time to read it back"


def _guarded(poller: Poller) -> list[OutputSync]:
    """Its outputs that have a safe value, and those that have an interlock's in place of one."""
    return [each for each in poller.writer.syncs.values() if each.urgent and each.wanted is not None]
