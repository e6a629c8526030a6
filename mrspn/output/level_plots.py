"""The plot of `levels`."""

from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrspn.analyses.levels import Levels
from mrspn.output.figures import COLOURS, drawing, literal
from mrspn.output.tables import with_unit


def plot_levels(result: Levels, path: str | PathLike[str] | None, log: bool, ax: Axes | None) -> Figure:
    times = [level.time_to if level.failed else level.time_in for level in result.values()]
    panels = {
        with_unit("Time in a working level, or to a failed one", result.net.time_unit): times,
        "Probability of ever reaching the level": [level.probability for level in result.values()],
    }
    with drawing(2, path, ax, f"{result.net.name}: total reward {result.total_reward:.6g}") as (figure, axes):
        for axis, (title, values) in zip(axes, panels.items(), strict=False):
            axis.set_title(literal(title))
            _bars(axis, result, np.array(values), log)
    return figure


def _bars(axis: Axes, result: Levels, values: np.ndarray, log: bool) -> None:
    failed, lengths = [level.failed for level in result.values()], np.where(np.isfinite(values), values, 0)
    colours, hatches = [COLOURS[own] for own in failed], ["//" * own for own in failed]
    axis.barh(range(len(values)), lengths, 0.6, color=colours, hatch=hatches, edgecolor="white")
    if log and lengths.any():
        axis.set_xscale("log")
    axis.margins(x=0.18)
    for row, (length, value) in enumerate(zip(lengths, values, strict=True)):
        end = max(length, axis.get_xlim()[0]), row
        axis.annotate("" if np.isnan(value) else f"{value:.4g}", end, (3, 0), textcoords="offset points", va="center")
    axis.set_yticks(range(len(values)), [literal(name) + " (failed)" * result[name].failed for name in result])
    axis.invert_yaxis()
    axis.grid(axis="y", visible=False)
