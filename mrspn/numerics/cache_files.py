"""Files that spare a later process some work, and are used only if they are whole and were made from the same input.

They lie beside the bytecode of the module that needs them or, if that folder cannot be written, in the user's cache.
Each opens with a checksum of its content and of a fingerprint of all that went into it.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

_CHECKSUM_SIZE = hashlib.sha256().digest_size


class CacheFile:
    def __init__(self, module_file: str, name: str, fingerprint: bytes) -> None:
        source = Path(module_file).absolute()
        self._paths = [folder / f"{source.stem}.{name}" for folder in _folders(source.parent)]
        self._fingerprint = fingerprint

    def read(self) -> bytes | None:
        for path in self._paths:
            with suppress(OSError):
                stored = path.read_bytes()
                if stored[:_CHECKSUM_SIZE] == self._checksum(content := stored[_CHECKSUM_SIZE:]):
                    return content
        return None

    def write(self, content: bytes) -> None:
        """To the first folder that takes it. If none does, the next process does the work again."""
        for path in self._paths:
            partial = path.with_suffix(f".{os.urandom(4).hex()}")
            with suppress(OSError):
                try:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    partial.write_bytes(self._checksum(content) + content)
                    os.replace(partial, path)
                    return
                finally:
                    partial.unlink(missing_ok=True)

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._fingerprint + content).digest()


def short_digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


def _folders(sources: Path) -> list[Path]:
    """For the modules in the folder `sources`, the best place first."""
    apart = f"{sources.name}_{short_digest(str(sources))}"  # installations may share a cache
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, apart)]
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [sources / "__pycache__", *([home / "mrspn" / apart] if home.is_absolute() else [])]
