"""Finds what is on one link, by reading only."""
