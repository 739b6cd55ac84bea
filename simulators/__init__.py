"""Physical models, plants and emulated instruments. docs/python.md describes these names."""

from simulators.emulators.emulator import Emulator, Terminals

__all__ = ["Emulator", "Terminals"]
