"""A rig as other programs see it: its records, and its running service."""
