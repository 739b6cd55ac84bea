"""Controllers for solar-thermal rigs."""
