"""Judges a rig's `[expect]` as it runs, in any mode, and keeps no history to do so."""
