"""Where a run's topics are."""

from daq.core.records import Source


def topic_root(rig: str, source: Source) -> str:
    """A simulated run has a level more, so that no pattern for real topics, such as wattrig/+/data/+, takes it."""
    return f"wattrig/{rig}/" if source == "real" else f"wattrig/{rig}/sim/"
