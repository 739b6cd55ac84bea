"""Writes every safe value, and confirms it by reading it back."""

import asyncio
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress

from daq.core.errors import RunError
from daq.devices.output_sync import OutputSync
from daq.devices.poller import Poller

# The longest wait for any one reply. On a shared link, a silent device must leave time for the others.
_WAIT_ALONE = 1.5
_WAIT_SHARED = 0.6
_SHORTEST_WAIT = 0.08
_FIRST_ROUND = 2.0
_TIME_ALLOWED = 3.5
_PATIENT_TIME = 60.0
_PAUSE = 0.1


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


async def make_safe(pollers: Iterable[Poller], *, patient: bool = False) -> dict[str, str]:
    """Returns why not, for each output that could not be confirmed. The pollers must not be running.

    All links are served at once. On each, devices go in the rig file's order, with the silent ones last. When
    `patient`, each device is scanned once however long that takes.
    """
    loop = asyncio.get_running_loop()
    links: dict[object, list[Poller]] = {}
    for poller in pollers:
        for sync in poller.writer.syncs.values():
            if sync.point.pulse or not _has_safe_value(sync):
                sync.withdraw()
        for sync in filter(_has_safe_value, poller.writer.syncs.values()):
            if not (sync.point.flash and sync.confirmed and sync.wanted == sync.safe):
                sync.forget(loop.time())
            sync.want(sync.safe, loop.time(), urgent=True)
        if _guarded(poller):
            links.setdefault(poller.driver.link or poller, []).append(poller)
    deadline, scanned = loop.time() + _TIME_ALLOWED, set[Poller]()
    with suppress(TimeoutError):
        async with asyncio.timeout(_PATIENT_TIME if patient else _TIME_ALLOWED):
            await asyncio.gather(*(_serve_link(shared, deadline, scanned) for shared in links.values()))
    return {
        sync.channel.key: poller.problem or sync.backoff.refusal or _why_not(sync, poller in scanned)
        for shared in links.values()
        for poller in shared
        for sync in _guarded(poller)
        if not sync.confirmed
    }


def not_confirmed(outputs: Mapping[str, str]) -> RunError:
    return RunError("these outputs are NOT confirmed safe:" + "".join(f"\n  {k}: {why}" for k, why in outputs.items()))


async def _serve_link(pollers: Sequence[Poller], deadline: float, scanned: set[Poller]) -> None:
    """Every device is written before any is scanned, since scans can take far longer."""
    link = pollers[0].driver.link if len(pollers) > 1 else None
    if link:  # however many are silent, each is asked once before the time is up
        link.hurry(min(max(_SHORTEST_WAIT, _FIRST_ROUND / len(pollers)), _WAIT_SHARED))
    for poller in _unconfirmed(pollers) if link else ():
        await poller.attempt(scan=False, urgent=True)
    if link:
        link.hurry(_WAIT_SHARED)
    with suppress(TimeoutError):
        while waiting := _unconfirmed(pollers):
            for poller in waiting:
                async with asyncio.timeout_at(deadline if poller in scanned or poller.problem else None):
                    await poller.attempt(urgent=True)
                scanned.add(poller)
            async with asyncio.timeout_at(deadline):
                await asyncio.sleep(_PAUSE if _unconfirmed(pollers) else 0)


def _unconfirmed(pollers: Sequence[Poller]) -> list[Poller]:
    """With those that are failing last."""
    waiting = [poller for poller in pollers if not all(sync.confirmed for sync in _guarded(poller))]
    return sorted(waiting, key=lambda poller: bool(poller.problem))


def _why_not(sync: OutputSync, scanned: bool) -> str:
    if scanned:
        return "the device does not show its safe value"
    return "there was no time to write it" if sync.unknown else "it was written, but there was no time to read it back"


def _guarded(poller: Poller) -> list[OutputSync]:
    """Its outputs that have a safe value, and those that have an interlock's in place of one."""
    return [each for each in poller.writer.syncs.values() if each.urgent and each.wanted is not None]


def _has_safe_value(sync: OutputSync) -> bool:
    """Not one that is to be left alone, nor a pulse whose safe value is none."""
    return sync.safe is not None and bool(sync.safe or not sync.point.pulse)
