"""Finds the unit in a column's heading, or in a line that describes a column, and spells it as Wattrig does."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from daq.core.unit_spellings import is_plainly_a_unit, known_unit, unit_after
from daq.datafiles import limits

_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\}")
_WORD = re.compile(r"(?:\d\.\d|-\d|[^\s_,;:=/.\-()\[\]{}*])+")
# Where a unit may begin with no mark before it, as in TempF, windspeedmph and OutputkW.
_GLUED = re.compile(
    r"(?i:te?mp(?:erature)?|dewpoint|speed|spd|gust|power|energy|voltage|current|pressure|irradiance|radiation)(?=[^\W\d_])"
    r"|^AirT(?=[CF])|(?i:(?=(?:mph|kmh|kph|knt|knots|degrees)$))|(?<=[a-z\d])(?=(?:[kKM]Wh?|m[AV]|MPH|hPa)(?![^\W_]))"
)
_PLANE = re.compile(r"\w{1,3}\([hdin]\)", re.IGNORECASE)  # In G(h), h is the horizontal plane.
# What people put beside units: a statistic, a place, a height, a channel's number, the quantity's name.
REMARK = re.compile(
    r"(?>(?:avg|ave|average|mean|max|min|std|sd|tot|sum|inst|raw|measured|calc|corrected|air|amb|ambient|in|out|inlet"
    r"|outlet|inside|outside|indoor|outdoor|top|middle|bottom|north|south|east|west|hub|ghi|dni|dhi|poa|gti|global"
    r"|direct|diffuse|horizontal|tilted|hs|hm0|tp|te|tz|dc|ac|pv|at|ch|channel|sensor|phase|[a-z]|l[123]"
    r"|\d++(?:\.\d+)?(?: ?(?:m|ft))?)(?:[ ,_]+|$))+",
    re.IGNORECASE,
)
_ELECTRICAL = re.compile(
    r"(?:volt(?:age|s)?|power|energy|current|amps|factor|frequency|angle|phase|^[uvpqi]|^pf|^k?(?:wh?|var?))"
    r"(?:[\W_]+(?:avg|mean|max|min|rms|ac|ln))*[\W_]*$",
    re.IGNORECASE,
)
_PER = re.compile(r"(?:price|cost|tarif+|eur|usd|gbp|ct|cents?|co2|[$€£])\s*/$", re.IGNORECASE)
_SHARE = re.compile(r"(?<![\w.])(?:(0[.,]0{0,2}1)|1/(10{1,3})(?:th)?|(tenth|hundredth)s?)(?: of)?(?: an?)? ?$", re.I)
_MULTIPLE = re.compile(r"(?<![^\W_])x ?10+|[×*] ?10+|10+ ?[x×*](?![a-z])")
_TIMES_BEFORE = re.compile(r"(?:\d'?s?|tens|hundreds|thousands)(?: of)? ?$", re.IGNORECASE)  # as in 1000 kWh
_LETTER = re.compile(r"(?<![^\W_])[A-Z](?![^\W_])")


class Mention(NamedTuple):
    unit: str  # which may begin with a factor, as "0.1 m/s" does
    start: int
    end: int
    rank: int  # Of several, the highest is the column's unit.


def spelled(unit: str) -> str:
    """A text that is known to be a unit, in Wattrig's spelling if there is one."""
    known = known_unit(unit)
    return unit.strip().strip("[]") if known is None else known


def unit_in_cell(cell: str) -> str:
    """The same for a cell that is meant for a unit, but may hold more, as "(in 0.1 °C)" does."""
    return _in_brackets("", cell.strip("[]() ")) or spelled(cell)


@lru_cache(maxsize=limits.COLUMNS)
def split_heading(heading: str) -> tuple[str, str]:
    """A heading without its unit, and the unit: "GHI (W/m^2)" gives "GHI" and "W/m²"."""
    heading = heading[:300].translate(str.maketrans("（）［］", "()[]"))
    if _PLANE.fullmatch(heading) or not (found := [*mentions(heading)]):
        return heading, ""
    unit, start, end, _ = max(found, key=lambda each: (each.rank, each.start))
    if unit and (multiple := _MULTIPLE.search(heading)) and multiple[0] not in unit:
        unit += f" {multiple[0]}"  # It may mean tens or tenths, so it converts to nothing.
    stem = re.sub(r"(?: in|[\s,/])*$", "", heading[:start])
    # A word such as the kw of load_kw stays, as it is a part of the name by which people know the column.
    in_name = heading[start] not in "([{" and stem in (heading[:start], heading[: start - 1].removesuffix("/"))
    return heading if in_name and not heading[:start].endswith("/") else (stem + heading[end:]).strip() or heading, unit


def mentions(text: str, name: str = "") -> Iterator[Mention]:
    """The units in a text about the quantity `name`. One that follows a number, as in "5 kW turbine", is none."""
    for match in _BRACKETED.finditer(text):
        inner, before, last = (
            match[match.lastindex or 0].strip(),
            name + text[: match.start()],
            match.end() == len(text),
        )
        unit = _in_brackets(before, inner)
        if unit is None:
            if match[1] is not None and not REMARK.fullmatch(inner):  # Square brackets are for units, known or not.
                yield Mention(inner, *match.span(), 1)
        elif len(inner) > 1 or not unit:
            if unit or match[1] is not None:
                yield Mention(unit, *match.span(), 4 if unit else 1)
        elif unit_after(before, inner) or ((last or match[1]) and not (inner in "AC" and _ELECTRICAL.search(before))):
            yield Mention(unit, *match.span(), 3 if unit_after(before, inner) or not inner.isalpha() else 1)
    yield from _in_words(_BRACKETED.sub(lambda match: " " * len(match[0]), text), name)


def _in_brackets(name: str, inner: str) -> str | None:
    if inner.lower() not in ("hs", "max", "mean") and (unit := known_unit(inner)) is not None:
        return unit
    found = [each for each in _in_words(inner, name) if "/" not in inner[: each.start].replace("1/", "")]
    if len(found) != 1 or REMARK.fullmatch(inner) or _MULTIPLE.search(inner):
        return None
    scaled = _TIMES_BEFORE.search(inner[: found[0].start]) and not found[0].unit.startswith("0.")
    return None if scaled else found[0].unit


def _in_words(text: str, name: str) -> Iterator[Mention]:
    cuts = [match.end() for match in _GLUED.finditer(text)]
    words = [match.span() for match in _WORD.finditer(text)]
    reached = 0
    for start in sorted({*(start for start, _ in words), *cuts}):
        ends = [end for _, end in words if end > start and not text.startswith(("/", " per ", "_per_"), end)][:4]
        before = text[:start]
        for end in reversed(ends if start >= reached and not _PER.search(before) else []):
            word = text[start:end] + ")" * (text[start:end].count("(") - text[start:end].count(")"))
            closes = not text[end:].strip(" .,;") or bool(REMARK.fullmatch(text[end:].strip(" _.,")))
            announced = re.search(r"(?:\bin |, | / |/)$", before) is not None
            share = _SHARE.search(before)
            unit = is_plainly_a_unit(word) and known_unit(word)
            if not unit and (closes or announced or share):
                unit = unit_after(name + before, word)
            if not unit and (share or (announced and closes and before.strip())):
                unit = _announced(name + before, word)
            # After a number, a unit is a rating unless it ends the name, and the m of "80 m A" is a height's.
            if unit and (share or (closes and not word.startswith("m ")) or not re.search(r"\d ?$", before)):
                reached = end
                yield Mention(_factor(share) + unit, start, end, 2 if len(word) > 1 else 0)
                break


def _announced(before: str, word: str) -> str | None:
    """After a comma, a slash or "in", any unit will do but a phase's letter, as in L1/N, or the day of "Energy/day"."""
    phase = word in "AC" and _ELECTRICAL.search(before.removesuffix("in "))
    unit = known_unit(word)
    if before.endswith("/") and (unit in ("d", "h", "min", "s", "N", "°C") or re.search(r"\b[A-HNS]/$", before)):
        return None
    return None if phase or (REMARK.fullmatch(word) and len(word) > 1) or " " in word else unit


def _factor(share: re.Match[str] | None) -> str:
    if share is None:
        return ""
    parts = int(share[2] or 0) or (10 if share[0].lower().startswith("tenth") else 100)
    return f"{share[1].replace(',', '.') if share[1] else 1 / parts} "


def units_in(headings: Sequence[str]) -> list[str]:
    """The unit in each heading. Where they differ by a letter that is no unit, as phases A, B and C do, none is one."""
    lettered = {
        (heading[: match.start()], heading[match.end() :])
        for heading in headings
        for match in _LETTER.finditer(heading)
        if match[0] in "BERTU"
    }

    def without_label(heading: str) -> str:
        labels = (m for m in _LETTER.finditer(heading) if (heading[: m.start()], heading[m.end() :]) in lettered)
        match = next(labels, None)
        return heading if match is None else f"{heading[: match.start()]}B{heading[match.end() :]}"

    return [split_heading(without_label(heading))[1] for heading in headings]


def unknown_unit(heading: str) -> str | None:
    """Of a heading in which no unit was found, the text in brackets or with a slash that may yet be one."""
    heading = unicodedata.normalize("NFKC", heading[:300])
    texts = [] if _PLANE.fullmatch(heading) else ["".join(groups).strip() for groups in _BRACKETED.findall(heading)]
    texts += re.findall(r"[^\s_]*[^\W\d_]{2}(?:/|[ _]per[ _])[^\s_]+|[^\s_]*°[^\s_]+", heading) + _MULTIPLE.findall(
        heading
    )
    return next((text for text in texts if known_unit(text) != "" and not REMARK.fullmatch(text)), None)


def squeeze(name: str) -> str:
    """A name without what people vary in it: letter case, spaces and underscores."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()
