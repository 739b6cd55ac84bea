"""A rig's own expectations, as far as they can be judged under faults."""

from collections.abc import Callable
from dataclasses import replace

from daq.core.records import Level
from daq.engine.expectations.judge import Judge
from daq.engine.process_image import ProcessImage
from daq.rig.rig import Rig


class OwnRules:
    """Those that must `always` hold of the plants' true signals. Any other would fail at the first gap."""

    def __init__(self, rig: Rig, image: ProcessImage, fail: Callable[[str, str, str], None]) -> None:
        def report(kind: str, subject: str, message: str, level: Level = "info") -> None:
            if level == "error":
                fail(f"expect.{subject}", subject, message)

        rules = {
            name: each
            for name, each in rig.expectations.items()
            if each.config.kind == "always" and all(rig.owners[read.owner].kind == "plant" for read in each.reads)
        }
        self._image = image
        self._judge = Judge(replace(rig, expectations=rules), image, report, real_time=True)

    def look(self) -> None:
        """Call it after each step of the plants."""
        self._judge.look(self._image.now)
        self._image.fresh = 0
