"""Dispatch of batteries, hydrogen stacks, gensets and loads."""
