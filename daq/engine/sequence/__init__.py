"""Test sequences at work."""
