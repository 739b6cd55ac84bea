"""The two ways a command can fail, each with its exit code, and the wording that their messages share."""

import os
import traceback
from collections.abc import Iterable
from difflib import get_close_matches

FAULTS = (Exception, SystemExit)
"""What a user's code may raise, none of which may end the process with its outputs on."""
USER_MODULE = "wattrig_user_"
"""How the module of a user's "file.py:Class" is named."""


class InputError(ValueError):
    """The user's input is wrong. The message says where, what, and what to do. Exit code 2."""


class RunError(RuntimeError):
    """Good input failed while running. Exit code 1."""


class WorkerError(RuntimeError):
    """A user's code has failed in a worker process. The message says how, and needs no more describing."""


def described(error: BaseException) -> str:
    """An exception in one line, with its place if that is in a user's own file."""
    if isinstance(error, WorkerError):
        return str(error)
    frames = [
        f" at {os.path.basename(frame.f_code.co_filename)}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(USER_MODULE)
    ]
    return f"{type(error).__name__}{''.join(frames[-1:])}: {error}"


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else the choices."""
    choices = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(word.lower()[:100], choices, n=1, cutoff=0.7):
        return f'did you mean "{choices[nearest[0]]}"?'
    if not choices:
        return "there are none"
    names = sorted(choices.values())
    return "choose from " + ", ".join(names[:25]) + (", ..." if len(names) > 25 else "")
