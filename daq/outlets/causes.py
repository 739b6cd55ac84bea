"""Why a server cannot be reached, in plain words."""

import errno
import socket

_CAUSES = {
    errno.ECONNREFUSED: "nothing listens on that port",
    errno.EHOSTUNREACH: "that host cannot be reached",
    errno.ENETUNREACH: "there is no network",
    socket.EAI_NONAME: "that host's name is not known",
    socket.EAI_AGAIN: "that host's name cannot be looked up just now",
}


def cause_of(error: BaseException) -> str:
    """By its text, since the clients wrap the system's errors, and asyncio joins those of several addresses."""
    text = str(error) or type(error).__name__
    return next((cause for code, cause in _CAUSES.items() if f"[Errno {code}]" in text), text)
