"""Storm on a model in the PRISM language: `python benchmarks/storm.py [--sound] MODEL MEASURE [TIME]` prints one value.

MODEL is what `mrspn convert NET -o MODEL.prism` writes, and the property of the measure is taken from its comments.
With `--sound`, Storm uses only methods that guarantee its precision of 1e-6.
`python benchmarks/storm.py --kanban N [TIME]` hands Storm the Kanban line as a GSPN instead, which is the benchmark's
unit of time, and prints the probability that cell 1 is full.
"""

import re
import sys
from pathlib import Path
from typing import Any

import stormpy

KANBAN = Path(__file__).parents[1] / "nets" / "kanban.yaml"


def check(program: Any, query: str, is_sound: bool = False) -> float:
    environment = stormpy.Environment()
    environment.solver().force_soundness = is_sound
    properties = stormpy.parse_properties(query, program)
    model = stormpy.build_model(program, properties)
    result = stormpy.model_checking(model, properties[0], only_initial_states=True, environment=environment)
    return float(str(result[model.initial_states[0]]).split()[0])


def exported(model: str, measure: str, time: str | None = None, is_sound: bool = False) -> float:
    queries = dict(re.findall(r'^// "(\w+)": (.*);$', Path(model).read_text(), re.MULTILINE))
    program = stormpy.parse_prism_program(model, prism_compatibility=True)
    if time is None:
        return check(program, queries[measure], is_sound)
    ending = next(ending for ending in ("at_T", "times_T", "ended_by_T") if f"{measure}_{ending}" in queries)
    value = check(program, queries[f"{measure}_{ending}"].replace("=T", f"={time}"), is_sound)
    return {"at_T": value, "times_T": value / float(time), "ended_by_T": 1 - value}[ending]


def kanban(cards: str, time: str | None = None) -> float:
    import stormpy.gspn
    import yaml

    net, builder = yaml.safe_load(KANBAN.read_text()), stormpy.gspn.GspnBuilder()
    builder.set_gspn_name("kanban")
    for place, tokens in net["places"].items():
        builder.add_place(int(cards), int(cards) if tokens == "N" else tokens, place)
    for name, transition in net["transitions"].items():
        builder.add_timed_transition(0, transition["rate"], name)
        inputs, outputs = ([arcs] if isinstance(arcs, str) else arcs for arcs in (transition["in"], transition["out"]))
        for place in inputs:
            builder.add_input_arc(place, name, 1)
        for place in outputs:
            builder.add_output_arc(name, place, 1)
    query = "LRA=? [cards1=0]" if time is None else f"P=? [F[{time},{time}] cards1=0]"
    return check(stormpy.gspn.build_jani_model(builder.build_gspn())[0], query)


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if not word.startswith("--")]
    print(kanban(*words) if "--kanban" in sys.argv else exported(*words, is_sound="--sound" in sys.argv))
