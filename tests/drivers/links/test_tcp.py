import asyncio
import errno
import socket

import pytest

from drivers.errors import DeviceError
from drivers.links.link import make_link


async def test_a_closed_port_is_named_as_the_cause():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        link = make_link(f"tcp://127.0.0.1:{unheard.getsockname()[1]}")
        with pytest.raises(DeviceError, match="nothing listens on that port"):
            await link.open()


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (socket.gaierror(socket.EAI_NONAME, "Name or service not known"), "cannot look up"),
        (OSError(errno.EHOSTUNREACH, "Connect call failed"), "no route to that host"),
        (OSError(f"Multiple exceptions: [Errno {errno.ECONNREFUSED}] Connect call failed"), "nothing listens"),
        (OSError(errno.EMFILE, "Too many open files"), "Too many open files"),
    ],
    ids=["name", "route", "several-addresses", "other"],
)
async def test_other_causes_are_named(error, cause, monkeypatch):
    async def stand_in_for_the_network(*arguments):
        raise error

    monkeypatch.setattr(asyncio.get_running_loop(), "create_connection", stand_in_for_the_network)
    with pytest.raises(DeviceError, match=cause):
        await make_link("tcp://127.0.0.1:1").open()
