"""The errors and warnings that users see."""

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Origin:
    """Where something was written: a file, a line and the path of keys that leads to it."""

    file: str = ""
    line: int = 0
    entry: str = ""

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, self.entry) if part)

    def inside(self, key: str | int, line: int = 0) -> "Origin":
        entry = f"{self.entry}[{key + 1}]" if isinstance(key, int) else f"{self.entry}.{key}" if self.entry else key
        return Origin(self.file, line or self.line, entry)


class MrspnError(ValueError):
    """Anything that the user can put right. The command line prints it and exits with status 2."""

    def __init__(self, cause: str, origin: Origin | None = None) -> None:
        super().__init__(cause, origin)
        self.cause = cause
        self.origin = origin or Origin()

    def __str__(self) -> str:
        where = str(self.origin)
        return f"{where}: {self.cause}" if where else self.cause


class InputError(MrspnError):
    """The net, or an argument, is wrong."""


class UnsupportedError(MrspnError):
    """The net is valid, but outside the class or the size that the method handles."""


class AccuracyWarning(UserWarning):
    """A result was returned that does not meet the tolerance."""


class InputWarning(UserWarning):
    """A file was read on an assumption that may be wrong."""


@contextmanager
def blaming(origin: Origin) -> Iterator[None]:
    """Errors that have no place of their own are put down to `origin`."""
    try:
        yield
    except MrspnError as error:
        error.origin = error.origin if str(error.origin) else origin
        raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else the choices."""
    by_folded = {name.casefold(): name for name in known}
    word = unicodedata.normalize("NFKC", word[:200])
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"; did you mean '{by_folded[nearest[0]]}'?"
    return f"; choose from {', '.join(by_folded.values())}" if 0 < len(by_folded) <= 25 else ""
