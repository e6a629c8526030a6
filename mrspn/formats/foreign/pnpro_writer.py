"""Writes a project for GreatSPN's editor."""

from xml.etree.ElementTree import Element, SubElement

from mrspn.errors import UnsupportedError
from mrspn.formats.foreign import terms
from mrspn.formats.foreign.export import SIDES, Export, xml_text
from mrspn.formats.foreign.greatspn_densities import density_of
from mrspn.formats.foreign.greatspn_spelling import RESERVED, Speller
from mrspn.formats.foreign.names import plain_names
from mrspn.formats.foreign.rules import enabling_degree
from mrspn.formats.foreign.terms import ONE, ZERO, Term, apply
from mrspn.model.document import Node
from mrspn.model.grammar import Program
from mrspn.model.net import Net
from mrspn.model.transitions import Transition

_KINDS = {"in": "INPUT", "out": "OUTPUT", "inhibit": "INHIBITOR"}
_SPACING = 6
_CHANGED = "GreatSPN cannot hold this, so the net will behave differently"
_LEFT_OUT = "GreatSPN cannot hold this, so it is left out"


def write(net: Net) -> tuple[str, list[str]]:
    """The text, and what it does not hold."""
    writer = _Writer(net)
    try:
        return xml_text(writer.project()), writer.losses
    except RecursionError:
        raise UnsupportedError("an expression is too long to be converted", writer.definition.origin) from None


class _Writer(Export):
    """Parameters that are plain numbers become constants. Other parameters, and formulas, are written out."""

    def __init__(self, net: Net) -> None:
        super().__init__(net)
        named = {**self.entries("parameters"), **self.entries("formulas")}
        self._written = {name: terms.from_text(node.text()) for name, node in named.items()}
        self._constants = {
            name: value for name, value in net.parameters.items() if not self._written[name].leaves("name")
        }
        labels = {("value", name): name for name in (*net.places, *self._constants)}
        labels |= {("transition", name): name for name in self.transitions}
        self._names = plain_names(labels, "n", RESERVED, only_ascii=True)
        for key in (key for key in labels if self._names[key] != labels[key]):
            self.lose("renamed", f"'{labels[key]}' to {self._names[key]}")
        self._nodes, self._edges = Element("nodes"), Element("edges")

    def _term(self, written: Node | str) -> Term:
        return terms.from_text(written if isinstance(written, str) else written.text()).rewritten(self._resolved)

    def _resolved(self, term: Term) -> Term:
        if term.operation == "log":
            self.lose("GreatSPN may not know this function", "Log")
        if term.operation != "name" or term.text in self._constants:
            return term
        if term.text in self._written:
            return self._written[term.text].rewritten(self._resolved)
        if term.text in self.definition.places:
            return terms.tokens(term.text)
        return terms.number(self.definition.scope.read(Node(term.text, self.definition.origin)).number())

    def _integers(self) -> set[str]:
        """The constants that count tokens or servers."""
        texts = [node.text() or "0" for node in self.entries("places").values()]
        for name, fields in self.transitions.items():
            texts += [text for side in SIDES for text in self.arcs(name, side).values()]
            texts += [fields["servers"].text()] if "servers" in fields and not fields["servers"].is_infinite else []
        used = set().union(*(self._term(text).leaves("name") for text in set(texts)))
        return {name for name in used if self._constants[name].is_integer()}

    def project(self) -> Element:
        self._whole = self._integers()
        self._spell = Speller({name: new for (kind, name), new in self._names.items() if kind == "value"}, self._whole)
        places = self.entries("places")
        for name, position in zip(places, self.positions(len(places), False), strict=True):
            marking = self._spell.whole(self._term(places[name].text() or "0"))
            self._node("place", self._names["value", name], position, marking=marking)
        for transition, position in zip(
            self.definition.transitions, self.positions(len(self.transitions), True), strict=True
        ):
            attributes = self._timing(transition, self.transitions[transition.name]) | self._arcs_and_guard(transition)
            self._node("transition", self._names["transition", transition.name], position, **attributes)
        for row, (name, value) in enumerate(self._constants.items(), 1):
            kind, text = "INTEGER" if name in self._whole else "REAL", self._spell.real(terms.number(value))
            self._node("constant", self._names["value", name], (10, row / 4), consttype=kind, value=text)
        root = Element("project", name=self.definition.name, version="121")
        SubElement(root, "gspn", name="net").extend([self._nodes, self._edges])
        self._measures(root)
        for section in (section for section in ("levels", "times") if section in self.sections):
            self.lose(_LEFT_OUT, section)
        if self.losses:
            self._node("text-box", "__textBox0", (12, 1), width="40.0", height="10.0").text = "\n".join(self.losses)
        return root

    def _node(self, tag: str, name: str, position: tuple[float, float], **attributes: str) -> Element:
        x, y = (str(float(_SPACING * coordinate)) for coordinate in position)
        return SubElement(self._nodes, tag, {"name": name, **attributes, "x": x, "y": y})

    def _arcs_and_guard(self, transition: Transition) -> dict[str, str]:
        """An inhibitor that may be 0 would stop blocking in GreatSPN, so it goes into the guard."""
        fields, own = self.transitions[transition.name], self._names["transition", transition.name]
        conditions = [self._term(fields.get("guard", "1")), ZERO if _never_fires(transition) else ONE]
        for side in SIDES:
            for place, text in self.arcs(transition.name, side).items():
                count, other = self._term(text), self._names["value", place]
                if side == "inhibit" and not self.definition.scope.read(Node(text, transition.origin)).constant:
                    conditions.append(apply("<", terms.tokens(place), count))
                    continue
                tail, head = (own, other) if side == "out" else (other, own)
                SubElement(self._edges, "arc", tail=tail, head=head, kind=_KINDS[side], mult=self._spell.whole(count))
        guard = terms.all_of(conditions)
        return {} if guard == ONE else {"guard": self._spell.condition(guard)}

    def _timing(self, transition: Transition, fields: dict[str, Node]) -> dict[str, str]:
        name = transition.name
        if transition.is_untimed:
            self.lose("GreatSPN has no untimed transitions, so these have the rate 1", name)
            return {"type": "EXP", "nservers": "1", "delay": "1.0"}
        if transition.resets:
            self.lose(_CHANGED, f"the resets of {name}")
        if transition.timing == "immediate":
            weight = ONE if _never_fires(transition) else self._term(fields.get("weight", "1"))
            return {"type": "IMM", "priority": self._priority(transition), "weight": self._spell.real(weight)}
        if "rate" in fields:
            return self._exponential(name, self._term(fields["rate"]), fields.get("servers"))
        if transition.rate is not None:  # a delay without memory
            return self._exponential(name, self._memoryless(transition.rate.program), None)
        unusual = {"policy": transition.policy != "restart", "speed": transition.speed.constant != 1}
        unusual |= {"priority": transition.priority.constant != 1, "weight": transition.weight.constant != 1}
        unusual["delay's dependence on the marking"] = bool(transition.delay and transition.delay.varying)
        for key in (key for key, is_set in unusual.items() if is_set):
            self.lose(_CHANGED, f"the {key} of {name}")
        density = density_of(fields["delay"], self._term)
        if density is None:
            self.lose("GreatSPN lacks the distribution, so the delay is marked FN: and must be filled in", name)
        return {"type": "GEN", "delay": "FN:unknown" if density is None else self._spell.real(density)}

    def _memoryless(self, program: Program) -> Term:
        names = self.definition.places
        return terms.from_program(
            [("name", names[a]) if kind == "place" else (kind, a) for kind, a in program]
        ).rewritten(self._resolved)

    def _priority(self, transition: Transition) -> str:
        """GreatSPN's are positive integers, and only their order matters."""
        levels = sorted({t.priority.constant or 0 for t in self.definition.transitions if t.timing == "immediate"})
        if transition.priority.constant is None:
            self.lose(_CHANGED, f"the priority of {transition.name}, which depends on the marking")
        return str(levels.index(transition.priority.constant or 0) + 1)

    def _exponential(self, name: str, rate: Term, servers: Node | None) -> dict[str, str]:
        """GreatSPN applies servers only to a number or a real constant. Any other rate must have them built in."""
        count = None if servers and servers.is_infinite else self._term(servers or "1")
        is_plain = rate.literal is not None or (rate.operation == "name" and rate.text not in self._whole)
        if count != ONE and (not is_plain or (count and (count.leaves("place") or count == ZERO))):
            degree = enabling_degree({place: self._term(text) for place, text in self.arcs(name, "in").items()})
            rate, count = apply("*", rate, apply("min", count, degree) if count else degree), ONE
        return {
            "type": "EXP",
            "delay": self._spell.real(rate),
            "nservers": self._spell.whole(count) if count else "Infinite",
        }

    def _measures(self, root: Element) -> None:
        page = SubElement(root, "measures", {"gspn-name": "net", "name": "measures", "simplified-UI": "false"})
        page.extend([Element("assignments"), Element("greatspn"), formulas := Element("formulas")])
        SubElement(formulas, "formula", language="ALL")
        for measure in (measure for measure in self.definition.measures if measure.name in self.entries("measures")):
            text = ""
            if measure.kind == "throughput":
                text = f"X{{{self._names['transition', self.definition.transitions[min(measure.impulses)].name]}}}"
            elif measure.kind == "value":
                value = self._term(self.entries("measures")[measure.name])
                if value.is_condition:
                    text = f"P{{{self._spell.condition(value)}}}"
                elif self._spell.is_whole(value):
                    text = f"E{{{self._spell.whole(value)}}}"
            if text:
                SubElement(formulas, "formula", comment=measure.name, expr=text, language="PERFORMANCE_INDEX")
            else:
                self.lose(_LEFT_OUT, f"the measure {measure.name}")


def _never_fires(transition: Transition) -> bool:
    return transition.timing == "immediate" and transition.weight.constant == 0
