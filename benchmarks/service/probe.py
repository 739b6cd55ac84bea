"""`wattrig`, printing at its end how late each read of the device `loop` began. Also the loop's control law."""

import asyncio
import json
import sys
from dataclasses import dataclass


@dataclass(slots=True)
class Level:
    level: float


class Follow:
    def step(self, inputs: Level, dt: float) -> Level:
        return inputs


def main() -> int:
    from daq.cli.main import main as wattrig
    from daq.devices.poller import Poller

    late, attempt = [], Poller.attempt

    async def timed(poller: Poller, **options: bool) -> bool:
        if poller.owner.name == "loop" and options.get("scan") and poller.due is not None:
            late.append(asyncio.get_running_loop().time() - poller.due)
        return await attempt(poller, **options)

    Poller.attempt = timed
    code = wattrig()
    print(json.dumps(late))
    return code


if __name__ == "__main__":
    sys.exit(main())
