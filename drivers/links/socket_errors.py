"""Why a host cannot be reached, in plain words."""

import errno
import socket

_CAUSES = {
    errno.ECONNREFUSED: "nothing listens on that port; check its number, and that the server is switched on",
    errno.EHOSTUNREACH: "no route to that host; check its address, its power and its cable",
    errno.ENETUNREACH: "no route to that network; check the address, and this computer's cable",
    socket.EAI_NONAME: "cannot look up that host's name; check it, or give the address",
    socket.EAI_AGAIN: "cannot look up that host's name just now; check the network, or give the address",
}


def cause_of(error: BaseException) -> str:
    """By its text, since clients wrap the system's errors, and asyncio joins those of several addresses."""
    text = str(error) or type(error).__name__
    return next((cause for code, cause in _CAUSES.items() if f"[Errno {code}]" in text), text)
