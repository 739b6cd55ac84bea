"""The simulated side of a rig: weather, plants, sensors and scenarios."""
