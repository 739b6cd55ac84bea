"""Around a PV tracker: a battery charger, an I-V sweep, and a supply that stands in for the string."""
