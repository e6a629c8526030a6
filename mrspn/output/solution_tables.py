"""The tables of `solve` and `compare`."""

from collections.abc import Iterator, Mapping
from typing import Any

from mrspn.analyses.compare import Comparison
from mrspn.analyses.results import MeasureResult, Result
from mrspn.model.units import units_per_year
from mrspn.output.numbers import format_downtime
from mrspn.output.tables import Figure, Table, View, thinned, with_error, with_unit

DATA_COLUMNS = ("measure", "time", "value", "error", "method")
_CURVES_PER_TABLE = 4


def result_view(result: Result) -> View:
    steady = [(m.name, *with_error(m.steady, m.steady_error), m.steady_method) for m in result.values()]
    tables = [
        *_curve_tables(result.measures, "Transient", result.net.time_unit),
        Table(("measure", "value", "±", "method"), steady, "Steady state"),
    ]
    return View([f"{result.net.name}: {summary(result)}"], tables, Table(DATA_COLUMNS, list(data_rows(result))))


def summary(result: Result) -> str:
    if result.markings is None:
        return result.process or "the state space was not built"
    tangible, vanishing = result.markings["tangible"], result.markings["vanishing"]
    return f"{result.process} with {tangible:,} tangible and {vanishing:,} vanishing markings"


def data_rows(result: Result) -> Iterator[tuple[Any, ...]]:
    """The steady value stands at the time infinity, so that the column holds numbers only."""
    for measure in result.values():
        for numbers in zip(measure.times.tolist(), measure.values.tolist(), measure.errors.tolist(), strict=True):
            yield measure.name, *numbers, measure.method
        yield measure.name, float("inf"), measure.steady, measure.steady_error, measure.steady_method


def _curve_tables(curves: Mapping[str, MeasureResult], title: str, unit: str) -> list[Table]:
    timed = [(label, curve) for label, curve in curves.items() if len(curve.times)]
    count = -(-len(timed) // _CURVES_PER_TABLE)
    tables = []
    for number in range(count):
        group = timed[number * len(timed) // count : (number + 1) * len(timed) // count]
        times = group[0][1].times
        shown, note = thinned(len(times))
        rows = [[times[i], *(cell for _, c in group for cell in with_error(c.values[i], c.errors[i]))] for i in shown]
        columns = [with_unit("t", unit), *(text for label, _ in group for text in (label, "±"))]
        methods = ", ".join(dict.fromkeys(str(curve.method) for _, curve in group))
        tables.append(Table(columns, rows, f"{title}, by {methods}", note if number == count - 1 else ""))
    return tables


def comparison_view(comparison: Comparison) -> View:
    ranks, downtime, key = comparison.ranks, comparison.downtime_per_year, comparison.ranked_by
    unit = next((result.net.time_unit for result in comparison.values() if result.net.time_unit), "")
    ranking = []
    for label, rank in ranks.items():
        result = comparison[label]
        share = downtime[label] / (units_per_year(unit) or 1) if label in downtime else None
        lost = [None if share is None else Figure(format_downtime(share))] if downtime else []
        ranking.append([rank, label, *with_error(result[key].steady, result[key].steady_error), *lost, result.process])
    columns = ["rank", "design", key, "±", *["downtime per year"] * bool(downtime), "process"]
    tables = [Table(columns, ranking, f"Ranked by steady {key}, {comparison.best} first")]
    others = [
        [
            name,
            *(
                cell
                for label in ranks
                for cell in with_error(comparison[label][name].steady, comparison[label][name].steady_error)
            ),
        ]
        for name in comparison.measures
        if name != key
    ]
    if others:
        tables.append(
            Table(["measure", *(text for label in ranks for text in (label, "±"))], others, "Other steady values")
        )
    tables += _curve_tables({label: comparison[label][key] for label in ranks}, f"Transient {key}", unit)
    data = [(ranks[label], label, *row) for label in ranks for row in data_rows(comparison[label])]
    return View([], tables, Table(("rank", "net", *DATA_COLUMNS), data))
