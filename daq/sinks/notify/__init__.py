"""Alarms as notices to people, through Apprise."""
