"""The two ways to a running service: its local socket, and its page's API."""

import http.client
import json
from collections.abc import Sequence
from contextlib import closing
from typing import Any, Protocol
from urllib.parse import parse_qs, urlsplit

from daq.core.errors import InputError, RunError
from daq.service.locate import find_service

_TIMEOUT = 10.0


class Transport(Protocol):
    def status(self) -> dict[str, Any]: ...

    def command(self, name: str, **arguments: object) -> None:
        """With the arguments of the API. Raises InputError if the service refuses."""


class OverSocket:
    def __init__(self, rig: str, settings: Sequence[str] | None, sim: bool | None) -> None:
        self._service = find_service(rig, settings, ("real", "sim") if sim is None else ("sim",) if sim else ("real",))

    def status(self) -> dict[str, Any]:
        return dict(self._service.ask("status"))

    def command(self, name: str, **arguments: object) -> None:
        if name in ("fault", "knob"):
            raise InputError("faults and weather are set through the page's API; connect to its address")
        if name == "sequence":
            arguments["name"] = arguments.pop("sequence")
        self._service.ask(name, **arguments)


class OverHttp:
    """It follows no redirect and uses no proxy, so the token goes nowhere but to this address."""

    def __init__(self, url: str, token: str | None, sim: bool | None) -> None:
        try:
            self._url = parts = urlsplit(url)
            self._address = (parts.hostname or "", parts.port)
        except ValueError as error:
            raise InputError(f"not the address of a rig's page: {error}") from None
        self._name = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
        token = token or parse_qs(parts.fragment).get("token", [""])[0]
        self._headers = {"Authorization": f"Bearer {token.strip()}"} if token else {}
        state = self.status()
        if sim is not None and state["source"] != ("sim" if sim else "real"):
            raise InputError(f"the run at {self._name} is {'real' if sim else 'simulated'}")
        # With this, a script that began on a simulation cannot work the hardware that has since taken its port.
        self._headers["Wattrig-Run"] = state["run"]

    def status(self) -> dict[str, Any]:
        return self._request("GET", "state", None)

    def command(self, name: str, **arguments: object) -> None:
        self._request("POST", name, json.dumps(arguments))

    def _request(self, method: str, name: str, body: str | None) -> dict[str, Any]:
        kind = http.client.HTTPSConnection if self._url.scheme == "https" else http.client.HTTPConnection
        try:
            with closing(kind(*self._address, timeout=_TIMEOUT)) as connection:
                connection.request(method, f"{self._url.path.rstrip('/')}/api/{name}", body, self._headers)
                response = connection.getresponse()
                answer = dict(json.loads(response.read()))
        except (OSError, http.client.HTTPException) as error:
            raise RunError(f"no rig answers at {self._name}: {error}") from None
        except (ValueError, TypeError):
            raise RunError(f"{self._name} does not answer as a rig's page does; check the address and token") from None
        if response.status != 200:
            raise (InputError if response.status < 500 else RunError)(f"refused: {answer.get('error')}")
        return answer
