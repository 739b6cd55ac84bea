"""The simulated side of a rig: weather, plants, sensors, devices and scenarios, in virtual or real time."""
