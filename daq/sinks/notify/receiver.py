"""One `[notify]` table's service, such as e-mail or ntfy. Its URL stays inside this file."""

import asyncio
import logging
import threading
from contextlib import suppress
from pathlib import Path

import apprise

from daq.core.errors import InputError
from daq.rig.schema.alarms import NotifyConfig
from daq.sinks.notify.wording import Message

_LONGEST_SEND = 60.0


class Receiver:
    """Making one raises InputError if its URL cannot be read or is not understood, and touches no network."""

    def __init__(self, name: str, config: NotifyConfig, folder: Path) -> None:
        for library in ("apprise", "urllib3"):  # they log addresses, and a user's driver may have set logging up
            logging.getLogger(library).setLevel(logging.CRITICAL + 1)
        self.name, self.config = name, config
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Wattrig", async_mode=False))
        try:
            url = config.url(folder)
        except InputError as error:
            raise InputError(f"notify.{name}.{error}") from None
        if not self._apprise.add(url):
            raise InputError(
                f"notify.{name}: {config.url_env or config.url_file} holds no URL that Apprise understands; "
                "write one like ntfys://ntfy.sh/TOPIC or mailtos://USER:PASSWORD@DOMAIN?to=ADDRESS"
            )

    async def send(self, message: Message) -> bool:
        """Whether it was taken. Apprise blocks, so it gets a thread, which cannot keep the process from ending."""
        loop = asyncio.get_running_loop()
        done, taken = asyncio.Event(), False

        def work() -> None:
            nonlocal taken
            with suppress(Exception):  # whose text may hold the URL
                kind = apprise.NotifyType(message.kind)
                taken = bool(self._apprise.notify(message.body, message.title, kind, apprise.NotifyFormat.TEXT))
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(done.set)

        with suppress(TimeoutError, RuntimeError):  # the second, if the machine has no thread to spare
            threading.Thread(target=work, name="notify", daemon=True).start()
            async with asyncio.timeout(_LONGEST_SEND):
                await done.wait()
        return taken
