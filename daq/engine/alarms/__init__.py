"""What calls for a person: the list of alarms, and the conditions of `[alarms]`."""
