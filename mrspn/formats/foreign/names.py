"""Turning the names of one tool into names that another accepts."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)


def plain_names(
    labels: Mapping[Key, str], prefix: str, reserved: Collection[str] = (), only_ascii: bool = False
) -> dict[Key, str]:
    """A different identifier for each key. Labels that are good already stay; of two equal ones, the first."""
    wanted = {key: _identifier(label, prefix, only_ascii) for key, label in labels.items()}
    taken, names = set(reserved), {}
    for key, label in labels.items():
        if wanted[key] == label and label not in taken:
            taken.add(label)
            names[key] = label
    counts: dict[str, int] = {}
    for key in (key for key in labels if key not in names):
        name = stem = wanted[key]
        while name in taken:  # at most once for each name that is taken
            counts[stem] = counts.get(stem, 1) + 1
            name = f"{stem}_{counts[stem]}"
        taken.add(name)
        names[key] = name
    return {key: names[key] for key in labels}


def _identifier(label: str, prefix: str, only_ascii: bool) -> str:
    if only_ascii:
        label = "".join(map(_in_ascii, unicodedata.normalize("NFKD", label)))
    word = label if re.fullmatch(r"\w+", label) else re.sub(r"\W+", "_", label).strip("_")
    return word if re.match(r"[^\W\d]", word) else prefix + word


def _in_ascii(character: str) -> str:
    greek = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character, ""))
    return character if character.isascii() else greek[1].lower().replace("lamda", "lambda") if greek else ""
