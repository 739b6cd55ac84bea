"""The one place that says which channels wrap round. It goes by a channel's unit and name, never by its values."""

import math
import re
from collections.abc import Callable

_TURNS = dict.fromkeys(("°", "deg", "degree", "degrees"), 360.0) | dict.fromkeys(("rad", "radian", "radians"), math.tau)

_WIND_DIRECTION = r"(wind|wave|gust) ?(dir|richtung)|\b(wdir|m?wd)\b|azimut"
_DIRECTION = re.compile(
    rf"{_WIND_DIRECTION}|dir\b|direction|direccion|dirección|direzione|richtung"
    r"|heading|bearing|compass|course|vane\b|\bwind( m| deg)?$|yaw|phase|\b(phi|azi?|hdg|cog|[at]wa|twd)\b"
)
# A bare "angle" is as likely a flap's or a servo's. These words make it a phase, or the wind's.
_CIRCULAR_ANGLE = re.compile(r"\b(wind|grid|mains|network|bus|tie|pcc|breaker|cb|switch|sync\w*|voltage|current)\b")
_BOUNDED = re.compile(r"\b(std\w*|sd|sigma|dev|deviation|spread|tilt|pitch|elevation|zenith|incidence|valve|guide)\b")
_NO_ANGLE = re.compile(r"\b(qc|flag|quality|status|count|valid|ok|sector|speed)\b")


def full_turn(name: str, unit: str) -> float:
    """A full turn in the channel's unit, if it is a direction or a phase; or else 0.

    With no unit, only a name that says the direction of the wind or waves, or an azimuth, is taken to be in degrees.
    """
    turn = _TURNS.get(unit.lower(), 0.0 if unit else 360.0)
    if not turn:
        return 0.0
    words = _words(name)
    own = _words(name.partition(".")[2] if re.fullmatch(r"\w+\.\w+", name) else name)
    if _BOUNDED.search(own):
        return 0.0
    if not unit:
        return turn if re.search(_WIND_DIRECTION, words) and not _NO_ANGLE.search(own) else 0.0
    return turn if _DIRECTION.search(words) or ("angle" in own and _CIRCULAR_ANGLE.search(words)) else 0.0


def unwrapped(read: Callable[[], float], turn: float) -> Callable[[], float]:
    """Reads an angle that goes on counting past a full turn, taking the short way round at each step."""
    last = math.nan

    def read_unwrapped() -> float:
        nonlocal last
        angle = read()
        if math.isnan(angle):
            return angle
        last = angle if math.isnan(last) else last + math.remainder(angle - last, turn)
        return last

    return read_unwrapped


def _words(name: str) -> str:
    """As "wind dir m" for "windDir_10m"."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()
