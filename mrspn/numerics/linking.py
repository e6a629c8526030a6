"""Puts an object file into executable memory, on Linux for x86-64.

LLVM does this on any platform (see `translation.link`), but takes a few tenths of a second and 70 MB to load. What it
writes for a loop is simple: code and constants, in which whole 64-bit addresses remain to be filled in. The layout
of the file is that of the System V ABI (ELF). Anything beyond that simple case is declined.
"""

import ctypes
import mmap
import os
import struct
import sys
from typing import NamedTuple

IS_SUPPORTED = sys.platform == "linux" and os.uname().machine == "x86_64"
_RELOCATABLE_ELF = b"\x7fELF\x02\x01", struct.pack("<HH", 1, 62)  # of 64 bits, little-endian, for x86-64
_CONTENT, _SYMBOLS, _RELOCATIONS = 1, 2, 4  # types of sections
_WRITABLE, _IN_MEMORY = 1, 2  # their flags
_ADDRESS = 1  # the relocation R_X86_64_64

_mapped: list[mmap.mmap] = []  # kept until the process ends


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int  # of a table of symbols: the section with their names
    info: int  # of relocations: the section that they change
    alignment: int
    entry_size: int


def link(file: bytes, entry: str) -> int | None:
    """The address of the function `entry`, or None if this file or this system needs a real linker."""
    if not IS_SUPPORTED or (file[:6], file[16:20]) != _RELOCATABLE_ELF:
        return None
    first, count = struct.unpack_from("<Q12xH", file, 40)
    sections = list(map(_Section._make, struct.iter_unpack("<IIQQQQIIQQ", file[first : first + 64 * count])))
    contents = [file[section.offset : section.offset + section.size] for section in sections]
    image, starts = bytearray(), {}
    for number, section in enumerate(sections):
        if section.flags & _IN_MEMORY and section.size:
            if section.type != _CONTENT or section.flags & _WRITABLE:
                return None
            image += bytes(-len(image) % max(section.alignment, 64))
            starts[number] = len(image)
            image += contents[number]
    memory, process = mmap.mmap(-1, len(image), flags=mmap.MAP_PRIVATE), ctypes.CDLL(None)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))

    table = next(number for number, section in enumerate(sections) if section.type == _SYMBOLS)
    text, names, addresses = contents[sections[table].link], [], []
    for position, home, offset in struct.iter_unpack("<I2xHQ8x", contents[table]):
        names.append(text[position : text.index(0, position)].decode())
        imported = getattr(process, names[-1], 0) if names[-1] and not home else 0  # such as exp and memset
        addresses.append(
            base + starts[home] + offset if home in starts else ctypes.cast(imported, ctypes.c_void_p).value
        )
    for section, content in zip(sections, contents, strict=True):
        if section.type == _RELOCATIONS and section.info in starts:
            for offset, kind, symbol, addend in struct.iter_unpack("<QIIq", content):
                if kind != _ADDRESS or (address := addresses[symbol]) is None:
                    return None
                struct.pack_into("<Q", image, starts[section.info] + offset, address + addend)

    memory[:] = image
    if process.mprotect(ctypes.c_void_p(base), ctypes.c_size_t(len(image)), mmap.PROT_READ | mmap.PROT_EXEC):
        return None
    _mapped.append(memory)
    return addresses[names.index(entry)]
