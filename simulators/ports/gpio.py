"""Emulated GPIO chips."""

from simulators.ports.calls import serve

__all__ = ["serve"]
