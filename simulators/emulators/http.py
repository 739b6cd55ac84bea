"""A web server that knows the paths in the rig file."""

import json
from typing import Any
from urllib.parse import unquote_plus

from simulators.emulators.called import Called
from simulators.emulators.text_values import commanded, document


class HttpEmulator(Called[Any]):
    def knows(self, method: str, path: str, body: str | None) -> bool:
        return bool(self._commands(method, path, body) or self._readers(method, path))

    def request(self, method: str, path: str, body: str | None, access: object = None) -> tuple[int, bytes]:
        if readers := self._readers(method, path):
            values = {self.driver.points[name].field or name: self.terminals.read(name) for name in readers}
            return 200, json.dumps(document(values)).encode()
        commands = self._commands(method, path, body)
        for name, value in commands.items():
            self.terminals.write(name, value)
        return 200 if commands or not self.driver.paths else 404, b"{}"

    def _readers(self, method: str, path: str) -> list[str]:
        paths = self.driver.paths if method == "GET" else {}
        return [name for name, ours in paths.items() if unquote_plus(ours) == unquote_plus(path)]

    def _commands(self, method: str, path: str, body: str | None) -> dict[str, float]:
        asked = f"{unquote_plus(path)} {body or ''}"
        values = {
            name: commanded(point, f"{unquote_plus(point.command)} {point.body or ''}", asked)
            for name, point in self.driver.points.items()
            if point.writable and point.verb == method
        }
        return {name: value for name, value in values.items() if value is not None}
