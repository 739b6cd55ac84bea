"""`daq.connect`"""

import math
import secrets
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self, SupportsFloat

from daq.client.transports import OverHttp, OverSocket, Transport
from daq.core.errors import InputError, RunError, suggest
from daq.core.records import Event, nanoseconds
from daq.service.leases import LEASE
from drivers.durations import seconds

_POLL = 0.05  # seconds
_TIME_TO_CONFIRM = 10.0


def connect(
    rig_or_url: str | Path, *, token: str | None = None, sim: bool | None = None, data_folder: str | Path | None = None
) -> "Connection":
    """A running rig, by its file or by the address of its page. docs/python.md has the arguments."""
    if (target := str(rig_or_url)).startswith(("http://", "https://")):
        return Connection(OverHttp(target, token, sim))
    return Connection(OverSocket(target, [f"journal.path={Path(data_folder).resolve()}"] if data_folder else None, sim))


class Connection:
    """A running rig, for a script. What it sets lasts until it is closed, is dropped, or its process dies."""

    def __init__(self, transport: Transport) -> None:
        self._transport, self._script = transport, secrets.token_hex(8)
        self._closed = threading.Event()
        self._renewer: threading.Thread | None = None
        weakref.finalize(self, self._closed.set)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getitem__(self, key: str) -> float:
        value = self._reading(key)["value"]
        return math.nan if value is None else float(value)

    def quality(self, key: str) -> str:
        return str(self._reading(key)["quality"])

    def status(self) -> dict[str, Any]:
        return self._transport.status()

    @property
    def events(self) -> list[Event]:
        """The latest, as `status` has them."""
        return [
            Event(**event | {"time": nanoseconds(datetime.fromisoformat(event["time"]))})
            for event in self.status()["events"]
        ]

    def wait_until(self, condition: Callable[[], object], timeout: float | str = 60) -> None:
        if not callable(condition):
            raise InputError(f"wait_until takes a function, not {condition!r:.60}; put `lambda:` before the condition")
        deadline = time.monotonic() + seconds(timeout)
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"still not true after {seconds(timeout):g} s")
            time.sleep(_POLL)

    def set(self, key: str, value: float | None) -> None:
        """Returns when the device has confirmed the value, or a slew has begun. None hands the output back."""
        if value is not None and not (isinstance(value, SupportsFloat) and math.isfinite(value)):
            raise InputError(f"{key} takes a finite number in its own unit, or None; not {value!r:.60}")
        if self._closed.is_set():
            raise RunError("this connection is closed; call daq.connect again")
        value = None if value is None else float(value)
        if key in (self.status().get("simulation") or {}).get("knobs", ()):
            self._transport.command("knob", knob=key, value=value)
            return
        if self._renewer is None:
            arguments = (self._transport, self._script, self._closed)
            self._renewer = threading.Thread(target=_renew, args=arguments, name="wattrig-lease", daemon=True)
            self._renewer.start()
        self._transport.command("lease", script=self._script, channel=key, value=value)
        if value is not None:
            self._await_confirmation(key, value)

    def reset(self, interlock: str) -> None:
        self._transport.command("reset", interlock=interlock)

    def sequence(self, name: str, action: str = "start") -> None:
        self._transport.command("sequence", sequence=name, action=action)

    def fault(self, device: str, kind: str) -> None:
        self._transport.command("fault", device=device, kind=kind)

    def mend(self, device: str) -> None:
        self._transport.command("fault", device=device, kind=None)

    def close(self) -> None:
        """Hands back what it holds. The rig runs on."""
        self._closed.set()
        if self._renewer:
            self._renewer.join()
            with suppress(RunError, InputError):  # the leases then run out by themselves
                self._transport.command("lease", script=self._script, end=True)

    def _reading(self, key: str) -> dict[str, Any]:
        if key not in (readings := self.status()["channels"]):
            raise KeyError(f'unknown channel "{key}"; {suggest(key, readings)}')
        return dict(readings[key])

    def _await_confirmation(self, key: str, value: float) -> None:
        deadline = time.monotonic() + _TIME_TO_CONFIRM
        while (output := self.status()["outputs"][key])["state"] != "confirmed" and output["arrived"]:
            if output["state"] == "refused" or time.monotonic() > deadline:
                why = output["problem"] or f"no scan has shown it in {_TIME_TO_CONFIRM:g} s"
                raise RunError(f"{key} was asked for {value:g}, and is NOT confirmed: {why}")
            time.sleep(_POLL)
        if output["writer"] != "operator" and not output["pulse"]:
            raise RunError(f"{key} lapsed or was taken before it was confirmed")


def _renew(transport: Transport, script: str, closed: threading.Event) -> None:
    while not closed.wait(LEASE / 6):
        with suppress(RunError, InputError):  # the next may get through; if none does, the values lapse
            transport.command("lease", script=script)
