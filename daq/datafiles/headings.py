"""Finds the unit in a column's heading, and spells it as Wattrig does."""

import re
import unicodedata

from daq.core.unit_spellings import known_unit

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
