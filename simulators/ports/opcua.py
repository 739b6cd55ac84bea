"""Emulated OPC UA servers."""

from simulators.ports.calls import serve

__all__ = ["serve"]
