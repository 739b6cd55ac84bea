"""Wattrig's service."""
