"""The program of a worker that holds one driver."""

from collections.abc import Mapping

from daq.rig.devices import AnyDriver
from daq.service.workers.link_proxy import LinkProxy
from daq.service.workers.packing import pack_for_driver, unpack
from daq.service.workers.program import serve
from daq.service.workers.wire import Handlers, Wire
from drivers.driver import Row


class _DriverHost:
    """`make_link`, where it has one, and `configure` come first, and once."""

    _driver: AnyDriver

    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._link: LinkProxy | None = None

    def make_link(self, scheme: str, target: str, options: object, numbers: range) -> None:
        self._link = LinkProxy(scheme, target, options, numbers, self._wire)

    def configure(self, packed: bytes) -> None:
        kind, settings, points, (folder, source, login) = unpack(packed)
        self._driver = kind(settings, points, self._link)
        self._points = dict(self._driver.points)
        broker = None
        if login:
            from daq.sinks.mqtt.client import Broker

            broker = Broker(login[0], login[1], folder)
        self._driver.attach(folder, source, broker)

    async def setup(self) -> bytes | None:
        """The points, where it has fitted them to the model that it found."""
        await self._driver.setup()
        before, self._points = self._points, dict(self._driver.points)
        return None if self._points == before else pack_for_driver(type(self._driver), self._points)

    async def read(self) -> Row:
        row = await self._driver.read()
        if row is None or isinstance(row, Mapping):
            raise ValueError("read must return a list, with a number or a one-word reason for each channel")
        return [str(value) if isinstance(value, str) else float(value) for value in row]

    async def write(self, name: str, value: float) -> None:
        await self._driver.write(name, value)

    async def arm(self) -> None:
        await self._driver.arm()

    async def close(self) -> None:
        await self._driver.close()


def _handlers(wire: Wire) -> Handlers:
    host = _DriverHost(wire)
    return {name: getattr(host, name) for name in ("make_link", "configure", "setup", "read", "write", "arm", "close")}


if __name__ == "__main__":
    serve(_handlers)
