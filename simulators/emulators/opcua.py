"""An OPC UA server's nodes, as far as the rig file names them."""

import math
from typing import Any

from simulators.emulators.called import Called


class OpcuaEmulator(Called[Any]):
    def read_nodes(self, access: object, nodes: list[str]) -> list[float | str]:
        values = {point.node: self.terminals.read(name) for name, point in self.driver.points.items()}
        return [values[node] if math.isfinite(values[node]) else "fault" for node in nodes]

    def write_node(self, access: object, node: str, value: float) -> None:
        for name, point in self.driver.points.items():
            if point.writable and point.node == node:
                self.terminals.write(name, value)
