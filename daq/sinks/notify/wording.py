"""Notices as a message. A title holds only checked names, so no text of a user's or a device's reaches a header."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from daq.core.records import iso
from daq.sinks.notify.outbox import Notice

_LONGEST_BODY = 1800  # characters; Discord takes 2000
_LONGEST_IN_A_DIGEST = 200


class Message(NamedTuple):
    title: str
    body: str
    kind: Literal["info", "success", "warning", "failure"] = "info"


def message_of(sender: str, notices: Mapping[str, Notice]) -> Message:
    """One alarm's message, or a digest of several with the gravest first."""
    names = sorted(notices, key=lambda name: (_is_good_news(notices[name]), notices[name].severity != "critical"))
    first = notices[names[0]]
    if len(names) == 1:
        title, body = f"{sender}: {names[0]}, {_state(first)}", _line(names[0], first, _LONGEST_BODY // 2)
    else:
        title, body = f"{sender}: {len(names)} alarms, first {names[0]}, {_state(first)}", _digest(names, notices)
    body = f"{sender}\n{body}"  # some services drop the title
    if _is_good_news(first):
        return Message(title, body, "success")
    return Message(title, body, "failure" if first.severity == "critical" else "warning")


def _digest(names: list[str], notices: Mapping[str, Notice]) -> str:
    """Those that there is no room to describe are named, and past that counted."""
    lines: list[str] = []
    rest = list(names)
    while rest and len("\n".join(lines)) < _LONGEST_BODY // 2:
        name = rest.pop(0)
        lines.append(_line(name, notices[name], _LONGEST_IN_A_DIGEST))
    if rest:
        lines.append(f"and {len(rest)} more, which `wattrig alarms` lists: {', '.join(rest)}")
    body = "\n".join(lines)
    return body if len(body) <= _LONGEST_BODY else f"{body[:_LONGEST_BODY]}..."


def _line(name: str, notice: Notice, longest: int) -> str:
    times = f"{notice.rises} times, last " if notice.rises > 1 else ""
    raised = f" (raised {times}at {iso(notice.raised_at)[:19].replace('T', ' ')} UTC)" if notice.raised_at else ""
    return f"{name}, {_state(notice)}: {notice.message[:longest]}{raised}"


def _state(notice: Notice) -> str:
    if notice.reminder:
        return f"{notice.severity}, {'still active' if notice.active else 'over'} and not acknowledged"
    if notice.ended:
        return f"{notice.severity}, and since back to normal" if notice.rises else "back to normal"
    return notice.severity


def _is_good_news(notice: Notice) -> bool:
    return notice.ended and not notice.rises
