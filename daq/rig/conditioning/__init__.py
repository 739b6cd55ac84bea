"""From an instrument's raw reading to a channel's value, and back again for emulators."""

from daq.rig.conditioning.calibration import Calibration
from daq.rig.conditioning.chain import Conditioning
from daq.rig.conditioning.stage import Inverse, Reader, Sibling

__all__ = ["Calibration", "Conditioning", "Inverse", "Reader", "Sibling"]
