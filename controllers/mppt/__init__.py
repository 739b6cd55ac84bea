"""Maximum power point trackers for PV."""
