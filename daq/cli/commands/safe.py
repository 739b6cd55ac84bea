"""wattrig safe"""

import math
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.service import print_answer, reach
from daq.cli.terminal import print_notices, print_outcome
from daq.core.errors import InputError, RunError

if TYPE_CHECKING:
    from daq.service.locate import Running
    from daq.service.trial_loading import Stage

_TIME_ALLOWED = 5.0
_LONGEST_QUEUE = 30.0


def command(
    rig: options.RigArgument,
    release: Annotated[bool, typer.Option("--release", help="Let a running service take its outputs back.")] = False,
    sim: Annotated[bool, typer.Option("--sim", help="Tell the simulated run, and touch no hardware.")] = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write and confirm every safe value. A running service is told to hold them until --release.

    It exits with 1 unless every output is confirmed at its safe value. So it fails where a tripped interlock holds an
    output at another value. It leaves alone a device that another rig drives, and goes to a simulated run only if that
    has real devices, or with --sim.

    If the rig file is broken or gone, it uses the last run's copy in the data folder. Your own Python driver is not
    copied. If that is broken, or hangs as it loads, its device is named and the others are made safe.

    --json gives `safe`, `held` (by a service), and `held_by_interlocks`, with `value` and `by` for each such output.
    With --release it gives `held`.

    Example: wattrig safe bench.toml
    """
    if release:
        service = reach(rig, settings, sim)
        service.ask("hold_safe", held=False)
        print_answer(service, "the service has its outputs back", as_json, held=False)
    elif sim:
        _through_service(reach(rig, settings, sim), as_json)
    else:
        _by_any_way(rig, settings, as_json)


def _by_any_way(rig: str, settings: list[str] | None, as_json: bool) -> None:
    """Through the service, or directly. A `read`, or a service that is starting or stopping, is waited for."""
    from daq.service.ipc import NotRunning, Unreachable
    from daq.service.lock import AlreadyRunning

    deadline = time.monotonic() + _LONGEST_QUEUE
    while time.monotonic() < deadline:
        trouble = None
        try:
            return _through_service(_with_links(rig, settings), as_json)
        except (NotRunning, InputError):
            pass
        except Unreachable as error:  # such as the socket that another user's dead service has left
            trouble = error
        with suppress(AlreadyRunning):
            return _directly(rig, settings, as_json)
        if trouble:
            raise trouble
        time.sleep(0.2)
    raise RunError(f"nothing was written: another process has the links of {rig}, and does not answer")


def _with_links(rig: str, settings: list[str] | None) -> "Running":
    from daq.service.ipc import NotRunning
    from daq.service.locate import find_service

    service = find_service(rig, settings)
    if not service.has_links:
        raise NotRunning
    return service


def _directly(rig: str, settings: list[str] | None, as_json: bool) -> None:
    """Raises AlreadyRunning if another process has the links."""
    from daq.devices.safe_state import not_confirmed
    from daq.service import lock, recovery
    from daq.service.ipc import NotRunning, Unreachable
    from daq.service.run_mode import RunMode

    left, had_lock = recovery.left_by_killed_runs(rig, settings), True
    for loaded, broken in _devices(rig, settings):
        had_lock = had_lock and os.path.exists(lock.lock_path(loaded, "real"))
        unconfirmed, elsewhere = recovery.make_safe(loaded, broken=broken)
    for outcome in recovery.make_dropped_safe(loaded, left, but=broken):
        unconfirmed, elsewhere = unconfirmed | outcome.unconfirmed, elsewhere | outcome.elsewhere
    if not had_lock:
        # A service whose lock has just been removed still has the devices. It shows itself within this time.
        time.sleep(2 * lock.UPKEEP_INTERVAL)
        with suppress(NotRunning, Unreachable, InputError):
            _through_service(_with_links(rig, settings), as_json)
            return
    if unconfirmed:
        raise not_confirmed(unconfirmed)
    run = {"source": "real", "real_devices": RunMode(loaded, None).hardware}
    sentence = _sentence(loaded.name, elsewhere)
    print_outcome(sentence, as_json, safe=not elsewhere, held=False, held_by_interlocks=elsewhere, **run)
    if elsewhere:
        raise SystemExit(1)


def _devices(rig: str, settings: list[str] | None) -> Iterator["Stage"]:
    """From the rig file or, if that is broken or gone, as its last run had them. Also those that cannot be loaded."""
    from daq.service.last_good_rig import copies_of
    from daq.service.trial_loading import stages_of_copy, stages_of_file

    try:
        yield from stages_of_file(rig, settings)
    except InputError as error:
        if not (copies := copies_of(rig, settings)):
            raise
        print_notices([f"{error}", f"going by the last run's copy of its devices, {copies[0]}"])
        yield from stages_of_copy(copies[0])


def _sentence(name: str, elsewhere: dict[str, Any]) -> str:
    from daq.service.recovery import listed

    if elsewhere:
        return (
            f"NOT at its safe value, but held by an interlock: {listed(elsewhere)}. Any other output is confirmed safe"
        )
    return f"every output of {name} is confirmed safe"


def _through_service(service: "Running", as_json: bool) -> None:
    from daq.devices.safe_state import not_confirmed

    service.ask("hold_safe", held=True)
    fewest, deadline = math.inf, 0.0
    while unconfirmed := _unconfirmed(status := service.ask("status")):
        waiting = len(unconfirmed) + sum(status["outputs"][key]["state"] == "wanted" for key in unconfirmed)
        if waiting < fewest:  # it is waited for as long as its writes succeed
            fewest, deadline = waiting, time.monotonic() + _TIME_ALLOWED
        if time.monotonic() > deadline:
            raise not_confirmed(unconfirmed)
        time.sleep(0.1)
    elsewhere = service.ask("held_elsewhere")
    sentence = f"{_sentence(status['rig'], elsewhere)}; the service holds them until --release"
    print_answer(service, sentence, as_json, safe=not elsewhere, held=True, held_by_interlocks=elsewhere)
    if elsewhere:
        raise SystemExit(1)


def _unconfirmed(status: dict[str, Any]) -> dict[str, str]:
    if status["read_only"]:
        raise RunError(f"{status['rig']} is running read-only, and has the links; stop it first")
    problems = {key: status["devices"].get(key.partition(".")[0], {}).get("problem") for key in status["outputs"]}
    return {
        key: problems[key] or output["refused"] or "the device does not show its safe value"
        for key, output in status["outputs"].items()
        if output["value"] is not None and (problems[key] or not output["confirmed"])
    }
