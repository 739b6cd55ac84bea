"""Finds a PID controller's gains on the rig's plant."""
