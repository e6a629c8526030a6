"""The Kanban line in Storm: `python benchmarks/storm.py N [TIME]` prints the probability that cell 1 is full."""

import sys
from pathlib import Path

import stormpy
import stormpy.gspn
import yaml

KANBAN = Path(__file__).parents[1] / "nets" / "kanban.yaml"


def kanban(cards: int) -> stormpy.gspn.JaniModel:
    net, builder = yaml.safe_load(KANBAN.read_text()), stormpy.gspn.GspnBuilder()
    builder.set_gspn_name("kanban")
    for place, tokens in net["places"].items():
        builder.add_place(cards, cards if tokens == "N" else tokens, place)
    for name, transition in net["transitions"].items():
        builder.add_timed_transition(0, transition["rate"], name)
        inputs, outputs = ([arcs] if isinstance(arcs, str) else arcs for arcs in (transition["in"], transition["out"]))
        for place in inputs:
            builder.add_input_arc(place, name, 1)
        for place in outputs:
            builder.add_output_arc(name, place, 1)
    return stormpy.gspn.build_jani_model(builder.build_gspn())[0]


def main(cards: int, time: str | None) -> None:
    program = kanban(cards)
    query = "LRA=? [cards1=0]" if time is None else f"P=? [F[{time},{time}] cards1=0]"
    properties = stormpy.parse_properties(query, program)
    model = stormpy.build_model(program, properties)
    result = stormpy.model_checking(model, properties[0], only_initial_states=True, environment=stormpy.Environment())
    print(str(result[model.initial_states[0]]).split()[0])


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else None)
