"""Opening a net."""

from collections.abc import Mapping, Sequence
from os import PathLike

from mrspn.errors import Origin
from mrspn.formats import netfile
from mrspn.formats.files import decode, read_bytes
from mrspn.model.document import Node
from mrspn.model.net import Net, change_parameters, net_from, parameter_names


def load(path: str | PathLike[str], *, parameters: Mapping[str, float | str] | None = None) -> Net:
    """Read a net file, with `parameters` in place of the values written there."""
    return load_all([path], parameters or {})[0]


def load_all(paths: Sequence[str | PathLike[str]], parameters: Mapping[str, float | str]) -> list[Net]:
    """Each net takes those of the parameters that it has. One that none of them has is an error."""
    documents = [read_document(path) for path in paths]
    known = [parameter_names(document) for document in documents]
    unknown = set(parameters).difference(*known)
    return [
        net_from(change_parameters(document, {k: v for k, v in parameters.items() if k in names or k in unknown}))
        for document, names in zip(documents, known, strict=True)
    ]


def read_document(path: str | PathLike[str]) -> Node:
    return netfile.parse(decode(read_bytes(path), str(path)), Origin(str(path)))


def loads(text: str) -> Net:
    """Read a net from the text of a net file."""
    return net_from(netfile.parse(text, Origin("<net>")))
