"""Plotly figures as plain dicts. The page gives them their colours."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Trace = dict[str, Any]

MOST_POINTS = 6000  # More would slow the page, and no screen could show them.


def chart(x_title: str, y_title: str, *traces: Trace, title: str = "", **layout: Any) -> dict[str, Any]:
    """A figure with labelled axes. `wide=True` gives it the page's whole width."""
    layout["xaxis"] = {"title": {"text": x_title}, **layout.get("xaxis", {})}
    layout["yaxis"] = {"title": {"text": y_title}, **layout.get("yaxis", {})}
    return {"data": list(traces), "wide": layout.pop("wide", False), "layout": {"title": {"text": title}, **layout}}


def line(x: ArrayLike, y: ArrayLike, name: str = "", **trace: Any) -> Trace:
    """A line, broken at NaN. A long one keeps the lowest and highest point of each stretch."""
    across, up = np.asarray(x), np.asarray(y, float)
    if len(up) > MOST_POINTS:
        size = -(-2 * len(up) // MOST_POINTS)
        stretches = np.pad(up, (0, -len(up) % size), constant_values=np.nan).reshape(-1, size)
        gaps = np.isnan(stretches)
        extremes = [np.where(gaps, np.inf, stretches).argmin(1), np.where(gaps, -np.inf, stretches).argmax(1)]
        kept = np.unique(np.array(extremes) + np.arange(len(stretches)) * size)
        across, up = across[kept], up[kept]
    return {"type": "scatter", "mode": "lines", "x": across, "y": up, "name": name, **trace}


def points(x: ArrayLike, y: ArrayLike, name: str = "", **trace: Any) -> Trace:
    """Markers. Of very many, an even sample is drawn."""
    across, up = np.asarray(x), np.asarray(y, float)
    every = len(up) // MOST_POINTS + 1
    marker = {"size": 7} if len(up) < 200 else {"size": 4, "opacity": 0.5}
    return {
        "type": "scatter",
        "mode": "markers",
        "marker": marker,
        "x": across[::every],
        "y": up[::every],
        "name": name,
        **trace,
    }


def bars(x: ArrayLike, y: ArrayLike, name: str = "", **trace: Any) -> Trace:
    return {"type": "bar", "x": np.asarray(x), "y": np.asarray(y, float), "name": name, **trace}


def moments(times: ArrayLike) -> np.ndarray:
    """Nanoseconds since 1970 as dates for an axis."""
    return np.asarray(times).astype("datetime64[ns]").astype("datetime64[ms]")
