"""Opening a net."""

from collections.abc import Mapping
from os import PathLike

from mrspn.errors import Origin
from mrspn.formats import netfile
from mrspn.formats.files import decode, read_bytes
from mrspn.model.net import Net, change_parameters, net_from


def load(path: str | PathLike[str], *, parameters: Mapping[str, float | str] | None = None) -> Net:
    """Read a net file, with `parameters` in place of the values written there."""
    document = netfile.parse(decode(read_bytes(path), str(path)), Origin(str(path)))
    return net_from(change_parameters(document, parameters or {}))


def loads(text: str) -> Net:
    """Read a net from the text of a net file."""
    return net_from(netfile.parse(text, Origin("<net>")))
