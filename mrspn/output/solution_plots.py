"""The plots of `solve` and `compare`."""

from collections import defaultdict
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mrspn.analyses.compare import Comparison
from mrspn.analyses.curves import curves
from mrspn.analyses.results import MeasureResult, Result
from mrspn.errors import UnsupportedError
from mrspn.output.figures import MAX_PANELS, complement, drawing, line_style, literal
from mrspn.output.tables import with_unit

_AXIS_OF_KIND = {
    "value": "expected value",
    "average": "mean over (0, t]",
    "accumulated": "total by t",
    "throughput": "firings per unit time, over (0, t]",
    "survival": "probability throughout [0, t]",
    "reaches": "probability of having reached the level",
}
_LINES_PER_PANEL = 7
_STEADY: dict[str, Any] = {"linewidth": 0.8, "linestyle": (0, (1, 2.5))}


@dataclass(frozen=True)
class _Panel:
    title: str
    lines: dict[str, MeasureResult]
    log: bool = False


def plot_result(result: Result, path: str | PathLike[str] | None, log: bool, ax: Axes | None) -> Figure:
    groups = defaultdict(list)
    for measure in _timed(curves([result])[0]):
        groups[measure.kind, measure.is_probability].append(measure)
    panels = []
    for measures in groups.values():
        for start in range(0, len(measures), _LINES_PER_PANEL):
            lines = {measure.name: measure for measure in measures[start : start + _LINES_PER_PANEL]}
            panels.append(_Panel(measures[start].name if len(lines) == 1 else "", lines))
    panels = _with_log_views(panels, log)
    with drawing(len(panels), path, ax, result.net.name) as (figure, axes):
        for panel, axis in zip(panels, axes, strict=False):
            handles = _draw(axis, panel, result.net.time_unit)
            if shown := handles[1:] if panel.title else handles:
                axis.legend(handles=shown, ncols=1 + (len(shown) > 4))
    return figure


def plot_comparison(comparison: Comparison, path: str | PathLike[str] | None, log: bool, ax: Axes | None) -> Figure:
    results = dict(zip(comparison, curves(list(comparison.values())), strict=True))
    names = sorted(
        (m.name for m in _timed(next(iter(results.values())))), key=lambda name: name != comparison.ranked_by
    )
    panels = _with_log_views([_Panel(name, {label: r[name] for label, r in results.items()}) for name in names], log)
    unit = next((result.net.time_unit for result in results.values() if result.net.time_unit), "")
    with drawing(len(panels), path, ax) as (figure, axes):
        drawn = [_draw(axis, panel, unit) for panel, axis in zip(panels, axes, strict=False)]
        handles = max(drawn, key=len)
        if ax is None:
            figure.legend(
                handles=handles, loc="outside upper center", ncols=min(len(handles), 3 if len(axes) == 1 else 5)
            )
        else:
            ax.legend(handles=handles)
    return figure


def _timed(result: Result) -> list[MeasureResult]:
    timed = [measure for measure in result.values() if len(measure.times)]
    if not timed:
        raise UnsupportedError("there is nothing to plot: mean times have no curve. Add a measure such as a survival")
    return timed


def _with_log_views(panels: list[_Panel], log: bool) -> list[_Panel]:
    """Asked for, all probabilities go on a log scale. Otherwise a high availability gets such a view as well."""
    result = []
    for panel in panels:
        lines = panel.lines.values()
        can = all(line.is_probability for line in lines) and any(_distance(line).max() > 0 for line in lines)
        as_log = _Panel(panel.title, panel.lines, log=True)
        result.append(as_log if log and can else panel)
        is_high = (
            all(line.kind == "value" and line.steady > 0.5 for line in lines) and max(m.steady for m in lines) > 0.9
        )
        if not log and can and is_high:
            result.append(as_log)
    return result[:MAX_PANELS]


def _is_near_one(line: MeasureResult) -> bool:
    return line.kind == "survival" or bool(np.median(line.values) > 0.5)


def _distance(line: MeasureResult) -> np.ndarray:
    return 1 - line.values if _is_near_one(line) else line.values


def _draw(axis: Axes, panel: _Panel, unit: str) -> list[Line2D]:
    """Draw the lines and their steady values, and return the entries of a legend."""
    first = next(iter(panel.lines.values()))
    handles, limits = [], []
    for index, (label, line) in enumerate(panel.lines.items()):
        flip = panel.log and _is_near_one(first if panel.title else line)
        values, steady = (1 - line.values, 1 - line.steady) if flip else (line.values, line.steady)
        if panel.log:
            values = np.where(values > line.errors, values, np.nan)
        style, label = line_style(index), complement(label) if flip and not panel.title else label
        handles += axis.plot(line.times, values, label=literal(label), **style)
        if np.nanmax(line.errors) > 0.004 * np.ptp(line.values) > 0 and not panel.log:
            low, high = (
                np.clip(values + sign * line.errors, values.min() - np.ptp(values), values.max() + np.ptp(values))
                for sign in (-1, 1)
            )
            axis.fill_between(line.times, low, high, color=style["color"], alpha=0.15, linewidth=0)
        limits.append((steady, style["color"]))
    if panel.log:
        axis.set_yscale("log")
    low, high = axis.get_ylim()
    # A limit far outside the curves, such as a reliability's 0, would flatten them.
    room = (low / 10, high * 10) if panel.log else (low - (high - low) / 4, high + (high - low) / 4)
    marked = [
        axis.axhline(steady, color=colour, **_STEADY) for steady, colour in limits if room[0] <= steady <= room[1]
    ]
    axis.autoscale(axis="y")
    if marked:
        handles.append(Line2D([], [], color="#444444", label="steady value", **_STEADY))
    is_flipped = panel.log and panel.title and _is_near_one(first)
    axis.set_title(literal(complement(panel.title) if is_flipped else panel.title))
    axis.set_xlabel(literal(with_unit("time", unit)))
    quantity = (
        "probability" if first.is_probability and (first.kind == "value" or panel.log) else _AXIS_OF_KIND[first.kind]
    )
    axis.set_ylabel(literal(quantity.replace("unit time", unit or "unit time") + " (log scale)" * panel.log))
    axis.set_xlim(first.times[0], first.times[-1])
    return handles
