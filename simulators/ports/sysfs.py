"""Emulated folders of the kernel's."""

from simulators.ports.calls import serve

__all__ = ["serve"]
