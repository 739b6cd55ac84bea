"""Channels as signals of a DBC file, through cantools."""

import math
import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from drivers.links.can import Frame

_LARGEST_FILE = 5_000_000
_NO_VALUE = re.compile(r"sna|n/?a|error( indicator)?|invalid( value)?|(signal )?not available|unavailable")


class Place(NamedTuple):
    """One of cantools' messages, and one of its signals."""

    message: Any
    signal: Any

    def __str__(self) -> str:
        return f"{self.message.name}.{self.signal.name}"

    @property
    def selectors(self) -> dict[str, int]:
        """The multiplexers' raw values under which the signal is sent."""
        found, signal = {}, self.signal
        while signal.multiplexer_ids:
            found[signal.multiplexer_signal] = signal.multiplexer_ids[0]
            signal = self.message.get_signal_by_name(signal.multiplexer_signal)
        return found

    @property
    def companions(self) -> list["Place"]:
        """All the signals of a frame that has this one, but for its multiplexers."""
        places, ours = [Place(self.message, signal) for signal in self.message.signals], self.selectors
        return [
            place
            for place in places
            if place.signal.name not in ours
            and (
                not place.signal.multiplexer_ids
                or ours.get(place.signal.multiplexer_signal) in place.signal.multiplexer_ids
            )
        ]

    def raw(self, value: float) -> float:
        """Raises ValueError for a value that the signal cannot hold."""
        signal = self.signal
        count = float((value - signal.offset) / signal.scale)
        lowest = -(2 ** (signal.length - 1)) if signal.is_signed else 0
        fits = math.isfinite(count) and (signal.is_float or lowest <= round(count) < lowest + 2**signal.length)
        if not (fits and self._in_range(value)):
            raise ValueError(f"{self} cannot hold {value:g}")
        return count if signal.is_float else round(count)

    def value(self, raw: float) -> float | str:
        signal = self.signal
        meaning = str((signal.choices or {}).get(raw, "")).lower().replace("_", " ")
        value = float(raw * signal.scale + signal.offset)
        if _NO_VALUE.fullmatch(meaning) or not math.isfinite(value):
            return "no_value"
        return value if meaning or self._in_range(value) else "out_of_range"

    def frame(self, raws: Mapping[str, float]) -> Frame:
        """The frame that has this signal. Those that `raws` does not name are 0."""
        content = {place.signal.name: raws.get(str(place), 0) for place in self.companions} | self.selectors
        data = self.message.encode(content, scaling=False, strict=False)
        return Frame(self.message.frame_id, data, self.message.is_extended_frame)

    def _in_range(self, value: float) -> bool:
        low, high, slack = (
            self.signal.minimum,
            self.signal.maximum,
            0 if self.signal.is_float else self.signal.scale / 2,
        )
        return bool(low is None or high is None or low == high or low - abs(slack) <= value <= high + abs(slack))


class Database:
    """A DBC file. Raises ValueError for one that cannot be used."""

    def __init__(self, path: Path) -> None:
        try:
            import cantools
        except ImportError:
            raise ValueError("a DBC file needs a library: pip install 'wattrig[can]'") from None
        from charset_normalizer import from_bytes

        try:
            with path.open("rb") as file:
                content = file.read(_LARGEST_FILE + 1)
            if len(content) > _LARGEST_FILE:
                raise ValueError(f"{path} has more than {_LARGEST_FILE} bytes; keep only this device's messages")
            text = from_bytes(content, cp_isolation=["utf_8", "utf_16", "cp1252"]).best()
            loaded: Any = cantools.database.load_string(str(text or ""), "dbc", strict=False)
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        except cantools.database.UnsupportedDatabaseFormatError as error:
            raise ValueError(f"{path} is not a DBC file: {str(error)[:200]}") from None
        self._name = path.name
        self._places = [Place(message, signal) for message in loaded.messages for signal in message.signals]
        self._messages = {(message.frame_id, message.is_extended_frame): message for message in loaded.messages}

    def place(self, name: str) -> Place:
        """Of "Message.Signal", or of a signal's name that only one message has."""
        found = [place for place in self._places if name in (str(place), place.signal.name)]
        if len(found) > 1:
            raise ValueError(f'several messages have "{name}"; write one of {", ".join(map(str, found[:5]))}')
        if not found:
            near = get_close_matches(name, [str(place) for place in self._places], n=3, cutoff=0.4)
            raise ValueError(
                f'{self._name} has no signal "{name}"' + (f"; the nearest: {', '.join(near)}" if near else "")
            )
        if found[0].message.length > 8 or not found[0].signal.scale:
            raise ValueError(f"{found[0]} needs a factor other than 0, in a frame of at most 8 bytes")
        return found[0]

    def decode(self, frame: Frame) -> dict[str, float]:
        """Raw values by "Message.Signal". Nothing, for a frame that is unknown or too short."""
        from cantools.database import DecodeError

        if (message := self._messages.get((frame.identifier, frame.extended))) is None:
            return {}
        try:
            raws = message.decode(frame.data, decode_choices=False, scaling=False)
        except DecodeError:
            return {}
        return {f"{message.name}.{name}": raw for name, raw in raws.items()}
