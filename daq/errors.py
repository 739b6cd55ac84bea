"""The two ways a command can fail, each with its exit code."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's input is wrong. The message says where, what, and what to do. Exit code 2."""


class RunError(RuntimeError):
    """Good input failed while running. Exit code 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else the choices."""
    choices = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(word.lower()[:100], choices, n=1, cutoff=0.7):
        return f'did you mean "{choices[nearest[0]]}"?'
    if not choices:
        return "there are none"
    names = sorted(choices.values())
    return "choose from " + ", ".join(names[:25]) + (", ..." if len(names) > 25 else "")
