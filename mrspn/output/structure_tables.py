"""The tables of `inspect`, `kernels` and the marking probabilities."""

import numpy as np

from mrspn.analyses.inspect import Inspection
from mrspn.analyses.kernels import KernelValues
from mrspn.analyses.markings import MarkingProbabilities
from mrspn.output.numbers import format_number
from mrspn.output.tables import Table, View, thinned, with_error


def inspection_view(inspection: Inspection) -> View:
    net = inspection.net
    facts = [
        ("process", f"{inspection.process}: {inspection.reason}"),
        ("places", len(net.places)),
        ("transitions", len(net.transitions)),
        ("tangible markings", inspection.markings["tangible"]),
        ("vanishing markings", inspection.markings["vanishing"]),
        ("arcs", inspection.arcs),
        ("regeneration states", inspection.regeneration_states),
        ("deadlocks", inspection.deadlocks),
        ("dead transitions", ", ".join(inspection.dead_transitions) or "none"),
    ]
    facts = [(name, value) for name, value in facts if value is not None]
    places = [(name, tokens, inspection.bounds[name]) for name, tokens in net.places.items()]
    tables = [Table(("", ""), facts), Table(("place", "initial", "most"), places)]
    for kind, flows in (("place", inspection.place_invariants), ("transition", inspection.transition_invariants)):
        lines = [" + ".join(name if n == 1 else f"{n} {name}" for name, n in flow.items()) for flow in flows or []]
        if kind == "place":
            totals = [sum(n * net.places[name] for name, n in flow.items()) for flow in flows or []]
            lines = [f"{line} = {total}" for line, total in zip(lines, totals, strict=True)]
        lines = lines or ["none" if flows is not None else "too many to list"]
        tables.append(Table((f"{kind} invariants",), [(line,) for line in lines]))
        facts = facts + [(f"{kind} invariant", line) for line in lines]
    return View([net.name], tables, Table(("property", "value"), facts))


def marking_legend(markings: tuple[str, ...], states: tuple[str, ...]) -> Table:
    rows = [(str(number), label, "yes" if label in states else "no") for number, label in enumerate(markings, 1)]
    return Table(("", "marking", "regeneration state"), rows)


def kernel_view(kernels: KernelValues) -> View:
    states, markings = kernels.regeneration_states, kernels.markings
    number = {label: str(index) for index, label in enumerate(markings, 1)}
    argument = (
        f"(t = {format_number(kernels.time)})"
        if kernels.time is not None
        else f"~(s = {format_number(kernels.s or 0)})"
    )
    tables, data = [marking_legend(markings, states)], []
    for name, matrix, columns in (("K", kernels.K, states), ("E", kernels.E, markings)):
        rows = [[number[label], *row] for label, row in zip(states, matrix.tolist(), strict=True)]
        tables.append(Table(("", *(number[label] for label in columns)), rows, name + argument))
        data += [(name, states[i], columns[j], value.real, value.imag) for (i, j), value in np.ndenumerate(matrix)]
    width = 5 if np.iscomplexobj(kernels.K) else 4
    tidy = Table(("kernel", "from", "to", "value", "imaginary")[:width], [row[:width] for row in data])
    return View([f"{kernels.net.name}: {kernels.process}"], tables, tidy)


def probability_view(result: MarkingProbabilities) -> View:
    markings = result.markings.tolist()
    shown, note = thinned(len(markings))
    steady = [[*markings[row], *with_error(result.steady[row], result.steady_errors[row])] for row in shown]
    times = [*result.times.tolist(), np.inf]
    values, errors = np.vstack([result.values, result.steady]), np.vstack([result.errors, result.steady_errors])
    data = [[*markings[j], times[i], value, errors[i, j]] for (i, j), value in np.ndenumerate(values)]
    table = Table(
        (*result.places, "probability", "±"), steady, "Steady state", note and f"{len(shown)} of {len(markings)} rows"
    )
    return View([], [table], Table((*result.places, "time", "probability", "error"), data))
