"""Finds where an LMDB file's values lie, by walking its B-tree with every offset checked.

liblmdb trusts its pages, so a damaged file kills the process with a signal. It also refuses a second
opening in one process, and frees its mapping under live views. Reading the few index pages here avoids all
three. The layout is that of LMDB 0.9 on 64-bit little-endian machines.
"""

import mmap
import struct
from collections.abc import Iterator

PAGE_HEADER_BYTES = 16

_MAGIC, _DATA_VERSION = 0xBEEFC0DE, 1
_BRANCH, _LEAF = 1, 2
_ON_OVERFLOW_PAGES = 1
_NO_PAGE = 2**64 - 1
# Magic, version, page size, the main tree's root, the last page and the transaction's number.
_META = struct.Struct("<16xII16xI44x40xQQQ")
_PAGE = struct.Struct("<Q2xHH2x")
_NODE = struct.Struct("<IHH")


class ForeignFileError(Exception):
    """The file is not in LMDB 0.9's format."""


class DamagedFileError(Exception):
    """The file starts as LMDB does, but is not whole."""


def locate_values(data: mmap.mmap) -> dict[bytes, slice]:
    """Map each key to the bytes of the file that hold its value."""
    if len(data) < _META.size or _META.unpack_from(data)[:2] != (_MAGIC, _DATA_VERSION):
        raise ForeignFileError
    try:
        page_size = _META.unpack_from(data)[2]
        metas = [_META.unpack_from(data, offset) for offset in (0, page_size)]
        *_, root, last_page, _ = max(metas, key=lambda meta: meta[-1])
        if len(data) < (expected := (last_page + 1) * page_size):
            raise DamagedFileError(f"it is truncated: {len(data):,} of {expected:,} bytes")
        return {} if root == _NO_PAGE else dict(_walk(data, page_size, root))
    except (struct.error, OverflowError):
        raise DamagedFileError("it is truncated, or its index points outside the file") from None


def _walk(data: mmap.mmap, page_size: int, root: int) -> Iterator[tuple[bytes, slice]]:
    pending, visited = [root], set()
    while pending:
        page = pending.pop()
        start = page * page_size
        number, flags, free_space_start = _PAGE.unpack_from(data, start)
        if number != page or page in visited or flags not in (_BRANCH, _LEAF):
            raise DamagedFileError(f"index page {page} is not one")
        visited.add(page)
        node_count = max(free_space_start - PAGE_HEADER_BYTES, 0) // 2
        for node in struct.unpack_from(f"<{node_count}H", data, start + PAGE_HEADER_BYTES):
            size, node_flags, key_size = _NODE.unpack_from(data, start + node)
            if flags == _BRANCH:  # the first two fields hold the child's page number instead
                pending.append(node_flags << 32 | size)
                continue
            key = start + node + _NODE.size
            value = key + key_size
            if node_flags & _ON_OVERFLOW_PAGES:
                value = struct.unpack_from("<Q", data, value)[0] * page_size + PAGE_HEADER_BYTES
            if value + size > len(data):
                raise DamagedFileError("a value lies outside the file")
            yield data[key : key + key_size], slice(value, value + size)
