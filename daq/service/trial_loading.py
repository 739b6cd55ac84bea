"""Loads the devices that are to be made safe, so that a user's driver that hangs or crashes keeps no other waiting.

Each such driver is first imported in a process of its own. The devices come in stages: those that are ready within a
moment, and then all of them again whenever a slow one has loaded or been given up. The last stage is the whole answer.
"""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from daq.core.errors import InputError
from daq.rig.catalog import is_bundled_driver
from daq.rig.load import Overrides, drivers_in, load_devices
from daq.rig.rig import Rig
from daq.service.last_good_rig import devices_in, load_copy

Stage = tuple[Rig, dict[str, str]]
"""The devices that have loaded, and why not for each of the rest."""
_Load = Callable[[Collection[str]], Stage]

_PROMPT_IMPORT = 1.0  # s for which the other devices wait for a user's driver to load
_LONGEST_IMPORT = 60  # s
_LOOK_AGAIN = 0.05  # s
_RETURNED = 42  # an exit code that a user's file is unlikely to give


def stages_of_copy(copy: Path, but: Collection[str] = ()) -> Iterator[Stage]:
    """From a run's last good copy. Raises InputError at once if that is lost."""
    ours, foreign = devices_in(copy)
    wanted = [(name,) for name in foreign if name not in but]
    return _stages(partial(load_copy, copy), [name for name in ours if name not in but], wanted)


def stages_of_file(rig: str, settings: Overrides) -> Iterator[Stage]:
    """From the rig file. Any stage may raise InputError."""
    users = drivers_in(rig, settings)
    ours = [name for driver, names in users.items() if is_bundled_driver(driver) for name in names]
    foreign = [tuple(names) for driver, names in users.items() if not is_bundled_driver(driver)]
    return _stages(lambda names: (load_devices(rig, settings, names), {}), ours, foreign)


def _stages(load: _Load, ours: list[str], foreign: Sequence[tuple[str, ...]]) -> Iterator[Stage]:
    """`foreign` has the devices that are tried together."""
    fork = multiprocessing.get_context("fork")
    trials = {names: fork.Process(target=_try_loading, args=(load, names)) for names in foreign}
    for trial in trials.values():
        trial.start()
    try:
        deadline = time.monotonic() + _PROMPT_IMPORT
        for trial in trials.values():
            trial.join(max(0.0, deadline - time.monotonic()))
        while True:
            codes = {names: trial.exitcode for names, trial in trials.items()}
            fit = [name for names, code in codes.items() if code == _RETURNED for name in names]
            unfit = [name for names, code in codes.items() if code != _RETURNED for name in names]
            rig, broken = load([*ours, *fit])
            yield rig, broken | dict.fromkeys(unfit, "its driver's file hangs or crashes as it loads")
            if not (waiting := [trials[names] for names, code in codes.items() if code is None]):
                return
            while all(trial.is_alive() for trial in waiting):  # a sentinel stays open in any process that a file forks
                time.sleep(_LOOK_AGAIN)
    finally:
        for trial in trials.values():
            trial.kill()
            trial.join()


def _try_loading(load: _Load, names: Collection[str]) -> None:
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_LONGEST_IMPORT)
    with suppress(InputError):  # which does no harm, and is met again
        load(names)
    os._exit(_RETURNED)  # without waiting for any thread that the file has started
