"""The named states and choices that several rooms share."""

from enum import IntEnum, StrEnum
from typing import Literal

SequenceAction = Literal["start", "pause", "resume", "abort", "confirm"]


class ControllerStatus(IntEnum):
    """What a controller is doing. Its number is the value of a controller's `status` channel."""

    WAITING = 0
    RUNNING = 1
    STALE = 2
    FAILED = 3
    MANUAL = 4


class OutputState(StrEnum):
    """What has become of the value that an output was last given."""

    LEFT_ALONE = "left_alone"  # it has no value, and nothing is written
    WANTED = "wanted"  # it has yet to be written
    SENT = "sent"  # the device took it, and no scan has shown it yet
    CONFIRMED = "confirmed"  # a later scan showed it; where none can, the device took it
    REFUSED = "refused"  # the device answers, but rejects or ignores it
    UNREACHABLE = "unreachable"  # the device does not answer
