"""A net after reading: places and transitions by number, and expressions ready to evaluate."""

from dataclasses import dataclass
from pathlib import Path

from mrspn.errors import Origin
from mrspn.model.document import Node
from mrspn.model.expressions import Scope
from mrspn.model.grids import read_grid
from mrspn.model.measures import Measure, default_measures, read_measure
from mrspn.model.transitions import Transition, read_transitions
from mrspn.numerics.arrays import Array

FORMAT_VERSION = 1
SECTIONS = (
    "format", "name", "description", "time_unit", "times", "parameters", "places", "transitions", "formulas",
    "measures", "levels",
)  # fmt: skip
MAX_TOKENS = 2**53


@dataclass(frozen=True, eq=False)
class Definition:
    origin: Origin
    name: str
    description: str
    time_unit: str
    times: Array | None
    parameters: dict[str, float]
    places: tuple[str, ...]
    initial: tuple[int, ...]
    transitions: tuple[Transition, ...]
    measures: tuple[Measure, ...]
    levels: Node  # as written
    scope: Scope  # parameters, places and formulas

    def measure(self, name: str, node: Node) -> Measure:
        """Read one more measure of this net."""
        return read_measure(name, node, self.scope, [transition.name for transition in self.transitions])


def read_definition(document: Node) -> Definition:
    _check_version(document)
    given = document.fields(SECTIONS, required=["places"])
    sections = {key: given.get(key, Node("", document.origin)) for key in SECTIONS}
    constants, parameters = Scope().define(sections["parameters"].entries())
    values = {name: expression.number() for name, expression in parameters.items()}
    initial = _read_places(sections["places"], constants, values)
    places = {name: index for index, name in enumerate(initial)}
    scope = constants.extended({name: (("place", index),) for name, index in places.items()})
    scope, _ = scope.define(sections["formulas"].entries())
    transitions = read_transitions(sections["transitions"], scope, places)
    names = [transition.name for transition in transitions]
    measures = tuple(read_measure(name, node, scope, names) for name, node in sections["measures"].entries().items())
    origin = Origin(document.origin.file)
    return Definition(
        origin=origin,
        name=sections["name"].text() or Path(origin.file).stem or "net",
        description=sections["description"].text(),
        time_unit=sections["time_unit"].text(),
        times=None if sections["times"].is_empty else read_grid(sections["times"], constants, least=0),
        parameters=values,
        places=tuple(places),
        initial=tuple(initial.values()),
        transitions=transitions,
        measures=measures or default_measures(list(places), names, origin),
        levels=sections["levels"],
        scope=scope,
    )


def _check_version(document: Node) -> None:
    for key, node in document.entries().items():
        if key.casefold() == "format" and node.text() not in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
            raise node.error(f"this version of mrspn reads format {FORMAT_VERSION}, not '{node.text()}'")


def _read_places(section: Node, constants: Scope, parameters: dict[str, float]) -> dict[str, int]:
    initial = {}
    for name, node in section.entries().items():
        if name in parameters:
            raise node.error(f"the name '{name}' is already taken by a parameter")
        initial[name] = 0 if node.is_empty else int(constants.read(node).number(least=0, whole=True))
        if initial[name] > MAX_TOKENS:
            raise node.error(f"a place holds at most {MAX_TOKENS} tokens")
    if not initial:
        raise section.error("a net needs at least one place")
    return initial
