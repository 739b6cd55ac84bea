"""Finds the unit in a column's heading, and spells it as Wattrig does."""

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
    "Hz": "hz",
    "m": "m meter meters metre metres",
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
_TERM = (
    r"(?:[nµμumcdhkMG]?(?:m|g|s|A|V|W|Wh|Ah|J|N|Pa|bar|Hz|L|l|lx|Ω|ohm|VA|var|mol)|K|h|min|day|rad|rpm|ppm|psi[ag]?)"
)
_COMPOUND = re.compile(rf"{_TERM}(?:\^?-?\d)?(?:[/·* ]{_TERM}(?:\^?-?\d)?){{0,3}}")
_NO_UNIT = {"", "-", "--", "n/a", "none", "unitless"}
# Words that are units wherever they stand in a name such as Global_Wm2_Avg, and words that are so only after others.
_UNIT_WORD = re.compile(
    r"[_ ](k?wh?[_/]?m-?2|k?wh|kw|m[_/]s|mps|km/?h|kph|mph|knots|deg_?[cf]|°[cf]|[hk]pa|mbar|pct|hz|lp[mh]|gpm"
    r"|(?-i:m[VAW]|MW))(?![^_ ])|(?:temp|tair|tamb)\w*?[_ ]([cfk])(?:_avg)?$|(?:power|load|demand)\w*?[_ ](w)$"
    r"|(?:time|elapsed|^t)[_ ](m?s|min|h)$"
    r"|(?:wind|speed|spd|gust|(?<![a-z])ws)[\w ]*?(mph|kph|kmh|knots?|kts?|kn|bft|beaufort)(?![^_ ])"
    r"|temp(?:erature)?([cf])$",
    re.IGNORECASE,
)
_ENDINGS = re.compile(r"(.*\S)(?:\s*\(([^()]*)\)|(?:, | / | in )(\S+))")
_BRACKETED = re.compile(r"[({]([^(){}]*)[)}]")
_PLANE = re.compile(r"\w{1,3}\([hdin]\)", re.IGNORECASE)  # In G(h), h is the horizontal plane.
# What people put in brackets beside units: a statistic, a place, a height, a channel's number, the quantity's name.
_REMARK = re.compile(
    r"(?:(?:avg|ave|average|mean|max|min|inst|raw|measured|calc|corrected|air|amb|ambient|in|out|inlet|outlet|inside"
    r"|outside|indoor|outdoor|top|middle|bottom|north|south|east|west|hub|ghi|dni|dhi|poa|gti|global|direct|diffuse"
    r"|horizontal|tilted|hs|hm0|tp|te|tz|dc|ac|pv|at|ch|channel|sensor|\d++(?:\.\d+)?(?: ?(?:m|ft))?)(?:[ ,_]+|$))+",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def known_unit(text: str) -> str | None:
    """Wattrig's spelling of a unit, or None if the text is not one."""
    text = text.strip().strip("[]()").strip().replace("Â", "").replace("˚", "°")  # Â is UTF-8 read as Windows-1252.
    plain = unicodedata.normalize("NFKC", text).replace("−", "-")
    squeezed = re.sub(r"[\s^*·.]", "", plain.lower())
    if squeezed in _NO_UNIT:
        return ""
    if plain in ("MW", "kN", "mW/m2", "mJ/m2"):  # Here the capital matters.
        return text
    return _UNITS.get(squeezed) or (text if _COMPOUND.fullmatch(plain) else None)


def spelled(unit: str) -> str:
    """A text that is known to be a unit, in Wattrig's spelling if there is one."""
    known = known_unit(unit)
    return unit.strip().strip("[]") if known is None else known


def split_heading(heading: str) -> tuple[str, str]:
    """A heading without its unit, and the unit: "GHI (W/m^2)" gives "GHI" and "W/m²"."""
    heading = heading[:300].translate(str.maketrans("（）［］", "()[]"))
    if match := re.fullmatch(r"(.*?)\s*\[([^\[\]]*)\]([^\[\]]*)", heading):
        return (match[1] + match[3]).strip() or heading, spelled(match[2])
    match = _ENDINGS.fullmatch(heading)
    if match and not _PLANE.fullmatch(heading) and (unit := known_unit(match[2] or match[3] or "?")):
        return match[1], unit
    for match in _BRACKETED.finditer(heading):
        # Amid a heading, a lone letter is likelier a label, as in "Phase (A) voltage".
        if len(match[1]) > 1 and not _REMARK.fullmatch(match[1]) and (unit := known_unit(match[1])):
            return (heading[: match.start()].rstrip() + heading[match.end() :]).strip() or heading, unit
    if match := _UNIT_WORD.search(heading):
        return heading, spelled(match[match.lastindex or 0])
    return heading, ""


def unknown_unit(heading: str) -> str | None:
    """Of a heading in which no unit was found, the text in brackets that may yet be one."""
    heading = unicodedata.normalize("NFKC", heading[:300])
    texts = [] if _PLANE.fullmatch(heading) else [text.strip() for text in _BRACKETED.findall(heading)]
    return next((text for text in texts if known_unit(text) != "" and not _REMARK.fullmatch(text)), None)


def squeeze(name: str) -> str:
    """A name without what people vary in it: letter case, spaces and underscores."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()
