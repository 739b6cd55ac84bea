"""The running service: its life cycle, status, local socket, locks and retained state."""
