"""Synthetic weather, one model per module."""
