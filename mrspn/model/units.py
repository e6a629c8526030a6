"""The time units that are understood. Any other is just a label."""

_HOURS_PER_YEAR = 8760
_HOURS = {
    ("ms", "millisecond"): 1 / 3_600_000,
    ("s", "sec", "second"): 1 / 3600,
    ("min", "minute"): 1 / 60,
    ("h", "hr", "hour"): 1,
    ("d", "day"): 24,
    ("w", "wk", "week"): 168,
    ("mo", "month"): _HOURS_PER_YEAR / 12,
    ("y", "yr", "a", "year"): _HOURS_PER_YEAR,
}


def units_per_year(unit: str) -> float | None:
    name = unit.casefold()
    name = name.removesuffix("s") if len(name) > 2 else name
    return next((_HOURS_PER_YEAR / hours for names, hours in _HOURS.items() if name in names), None)


def same_unit(first: str, second: str) -> bool:
    return (units_per_year(first) or first.casefold()) == (units_per_year(second) or second.casefold())
