"""An emulated web server speaks no TLS, and its link knows that."""

from simulators.ports.http import serve

__all__ = ["serve"]
