"""Sizes a rig by running it, with its own controllers, over many designs."""
