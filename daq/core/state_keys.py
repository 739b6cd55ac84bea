"""The keys of the retained state. Data folders hold them, so none may be respelled without a migration."""

HOLD = "the stop"
"""Of the hold that `wattrig safe` puts on every output. It is also the holder's name in messages."""


def latch(interlock: str) -> str:
    return f"latch.{interlock}"


def sequence_place(sequence: str) -> str:
    return f"sequence.{sequence}"
