"""What Grafana calls a unit, and what a chart of it is called."""

# Grafana's ids are in its valueFormats/categories.ts. It puts an SI prefix on most of these, as the size needs.
_KNOWN = {
    "W": ("watt", "Power"),
    "kW": ("kwatt", "Power"),
    "var": ("voltampreact", "Reactive power"),
    "VA": ("voltamp", "Apparent power"),
    "Wh": ("watth", "Energy"),
    "kWh": ("kwatth", "Energy"),
    "J": ("joule", "Energy"),
    "V": ("volt", "Voltage"),
    "mV": ("mvolt", "Voltage"),
    "A": ("amp", "Current"),
    "mA": ("mamp", "Current"),
    "Ah": ("amph", "Charge"),
    "Hz": ("hertz", "Frequency"),
    "°C": ("celsius", "Temperature"),
    "W/m²": ("Wm2", "Irradiance"),
    "m/s": ("velocityms", "Speed"),
    "rpm": ("rotrpm", "Speed"),
    "L/min": ("flowlpm", "Flow"),
    "mL/min": ("flowmlpm", "Flow"),
    "L/h": ("litreh", "Flow"),
    "Pa": ("pressurepa", "Pressure"),
    "bar": ("pressurebar", "Pressure"),
    "°": ("degree", "Angle"),
    "%": ("percent", None),
    "s": ("s", None),
    "MB": ("decmbytes", None),
    "": ("none", None),
}


def grafana_unit(unit: str) -> str:
    """Any other unit is shown as it is written: to Grafana, a bare "m" would mean minutes."""
    return _KNOWN[unit][0] if unit in _KNOWN else f"suffix: {unit}"


def quantity(unit: str) -> str | None:
    return _KNOWN[unit][1] if unit in _KNOWN else None
