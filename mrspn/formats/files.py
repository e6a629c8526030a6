"""Reading text files, and writing files whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from mrspn.errors import InputError, Origin

MAX_FILE_BYTES = 20_000_000


def read_bytes(path: str | PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", Origin(str(path))) from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than {MAX_FILE_BYTES // 10**6} MB", Origin(str(path)))
    return content


def decode(content: bytes, file: str) -> str:
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError("the text is not UTF-8", Origin(file, content.count(b"\n", 0, error.start) + 1)) from None


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block ends well."""
    target = Path(path)
    is_stream = target.exists() and not target.is_file()  # a device or a pipe must not be replaced
    target = target if is_stream else target.resolve()
    draft = target if is_stream else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        yield draft
        if not is_stream:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", Origin(str(path))) from None
    finally:
        if not is_stream and os.path.lexists(draft):
            draft.unlink()


def write_whole(path: str | PathLike[str], content: str | bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def format_of(path: str | PathLike[str], known: Sequence[str]) -> str:
    """The format that the name of an output file asks for."""
    suffix = Path(path).suffix.casefold().removeprefix(".")
    if suffix not in known:
        raise InputError(f"the name must end in {', '.join(f'.{name}' for name in known)}", Origin(str(path)))
    return suffix


def check_writable(path: str | PathLike[str]) -> None:
    """Refuse, before any long work, an output file that has no folder or is one."""
    if Path(path).is_dir() or not Path(path).parent.is_dir():
        cause = "it is a folder" if Path(path).is_dir() else "its folder does not exist"
        raise InputError(f"cannot write the file: {cause}", Origin(str(path)))
