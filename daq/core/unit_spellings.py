"""The one table of the ways in which people write units."""

import re
import unicodedata
from functools import lru_cache

# Each unit, then its other spellings once they are squeezed: small letters, without spaces or ^ * · .
_SPELLINGS = {
    "W/m²": "w/m2 wm-2 wm2 w_m2 watt/m2 watts/m2 w/sqm watts/meter2 w/meter2 w/mq вт/м2",
    "kW/m²": "kw/m2 kwm2 kw_m2 kwm-2",
    "Wh/m²": "wh/m2 whm2 wh_m2 whm-2 whr/m2 w-hr/m2",
    "kWh/m²": "kwh/m2 kwhm2 kwh_m2 kwhr/m2 kw-hr/m2 kwhm-2",
    "J/m²": "j/m2 jm-2",
    "kJ/m²": "kj/m2",
    "MJ/m²": "mj/m2 mjm-2",
    "J/cm²": "j/cm2",
    "kWh/m²/d": "kwh/m2/d kwh/m2/day kw-hr/m2/day kwhm-2d-1",
    "MJ/m²/d": "mj/m2/d mj/m2/day mjm-2d-1 mjm-2day-1",
    "MJ/m²/h": "mj/m2/h mj/m2/hr mj/hr",
    "°C": "c °c oc degc deg_c degreec degreesc celsius degreecelsius degreescelsius degree_celsius ¡c øc \ufffdc ?c",
    "°F": "f °f degf deg_f degreef degreesf fahrenheit",
    "K": "k kelvin degk °k",
    "°": "° deg degree degrees degt degfromn degreesfromn degn",
    "m/s": "m/s ms-1 mps m_s m/sec meters/second metres/second м/с",
    "km/h": "km/h kmh kph km/hr kmh-1",
    "mph": "mph miles/hour mi/h mi/hr",
    "knot": "knot knots kt kts kn knoten nmi/h",
    "ft/s": "ft/s ft/sec feet/second",
    "Bft": "bft beaufort",
    "Pa": "pa",
    "hPa": "hpa",
    "kPa": "kpa",
    "mbar": "mbar mb millibar millibars",
    "bar": "bar",
    "mmHg": "mmhg",
    "inHg": "inhg",
    "%": "% pct percent %rh",
    "W": "w watt watts",
    "kW": "kw kilowatt kilowatts",
    "Wh": "wh whr",
    "kWh": "kwh kwhr kw-hr",
    "V": "v volt volts vdc vac",
    "A": "a amp amps adc aac",
    "var": "var",
    "kvar": "kvar",
    "Hz": "hz",
    "m": "m meter meters metre metres",
    "m²": "m2",
    "m³": "m3",
    "Nm³": "nm3",
    "ft": "ft feet",
    "s": "s sec secs second seconds",
    "min": "min minute minutes",
    "h": "h hr hour hours",
    "d": "d day days",
    "L/min": "l/min lpm",
    "L/h": "l/h l/hr lph",
    "gal/min": "gal/min gpm usgpm",
    "m³/h": "m3/h m3/hr",
    "m³/s": "m3/s",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_RESPELLED = {"degC", "ºC", "℃", "degF", "ºF", "deg", "W/m2", "W/m^2", "m2", "m3", "l/min", "VAr", "VAR", "kVAr", "Nm3"}
_TERM = (
    r"(?:[nµμumcdhkMG]?(?:m|g|s|A|V|W|Wh|Ah|J|N|Pa|bar|Hz|L|l|lx|Ω|ohm|VA|var|mol)|K|h|min|day|rad|rpm|ppm|psi[ag]?)"
)
_COMPOUND = re.compile(rf"{_TERM}(?:\^?-?\d)?(?:[/·* ]{_TERM}(?:\^?-?\d)?){{0,3}}")
_NO_UNIT = {"", "-", "--", "n/a", "none", "unitless"}


@lru_cache(maxsize=4096)
def known_unit(text: str) -> str | None:
    """Wattrig's spelling of a unit, or None if the text is not one."""
    # Â is UTF-8 that was read as Windows-1252.
    text = text.strip().strip("[]()").strip().replace("Â", "").replace("˚", "°").replace("º", "°")
    plain = unicodedata.normalize("NFKC", text).replace("−", "-")
    squeezed = re.sub(r"[\s^*·.]", "", plain.lower())
    if squeezed in _NO_UNIT:
        return ""
    if plain in ("MW", "kN", "mW/m2", "mJ/m2"):  # Here the capital matters.
        return text
    return _UNITS.get(squeezed) or (text if _COMPOUND.fullmatch(plain) else None)


def spelling(unit: str) -> str:
    """The usual way to write a rig file's unit. Journals keep units as text, so only a few are ever respelled."""
    unit = unit.strip()
    return known_unit(unit) or unit if unit in _RESPELLED else unit
