"""The tables of `levels`."""

import math
from collections.abc import Iterator
from typing import Any

from mrspn.analyses.levels import QUANTITIES, TOTAL_REWARD, LevelResult, Levels
from mrspn.output.tables import Table, View, with_error, with_unit


def levels_view(result: Levels) -> View:
    unit = result.net.time_unit
    columns = "probability", "±", with_unit("time in", unit), "±", with_unit("time to", unit), "±"
    rows = [(name, "failed" if level.failed else "working", *_cells(level)) for name, level in result.items()]
    tables = [Table(("level", "kind", *columns), rows)]
    if markings := [(name, text, *_cells(own)) for name in result for text, own in result[name].markings.items()]:
        tables.append(Table(("level", "marking", *columns), markings, "Per marking"))
    tables.append(
        Table(
            ("figure of merit", "value", "±"),
            [("total reward", *with_error(result.total_reward, result.total_reward_error))],
        )
    )
    data = Table(("level", "marking", "quantity", "value", "error"), list(_data(result)))
    return View([f"{result.net.name}: service levels"], tables, data)


def _cells(level: LevelResult) -> Iterator[Any]:
    for name in QUANTITIES:
        is_shown = not (math.isnan(level.errors[name]) or (name == "time_in" and level.failed))
        yield from with_error(getattr(level, name), level.errors[name]) if is_shown else (None, None)


def _data(result: Levels) -> Iterator[tuple[Any, ...]]:
    for name, level in result.items():
        for marking, own in [(None, level), *level.markings.items()]:
            yield from ((name, marking, key, getattr(own, key), own.errors[key]) for key in QUANTITIES)
    yield None, None, TOTAL_REWARD, result.total_reward, result.total_reward_error
