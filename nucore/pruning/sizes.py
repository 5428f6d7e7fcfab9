"""Reading `--max-size`, and working out how large a packed file will be before it is written."""

import json
import mmap
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Integral

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Longs
from nucore.store.header import ARRAY_OFFSET
from nucore.store.packed import SECTIONS
from nucore.store.packing import plan_table
from nucore.store.pages import PAGE_HEADER_BYTES

CODE_BITS, FINE_CODE_BITS = 8, 12

_SIZE = re.compile(r"([0-9]{1,20}(?:\.[0-9]{1,20})?) *(?:([KMGT])(I?)B?|B?)", re.IGNORECASE)
_PAGE = min(mmap.PAGESIZE, 1 << 15)
# LMDB's two first pages, and the index and free pages of one transaction.
_FIRST_PAGES, _PAGES_A_TRANSACTION = 2, 4
# A header without its arrays is rarely longer than this. Each array adds a line to it.
_USUAL_HEADER_BYTES, _HEADER_BYTES_AN_ARRAY = 2000, 140
_INDEX_BYTES_AN_ARRAY = 100
# No transaction but the last holds less than this, unless a larger value follows it.
_TRANSACTION_BYTES = 8 << 20


def checked_size(max_size: int | str) -> int:
    """Read bytes, or a size such as 50M. K, M, G and T are powers of 1000; Ki, Mi, Gi and Ti of 1024."""
    is_readable = isinstance(max_size, str) or (isinstance(max_size, Integral) and abs(max_size) < 10**20)
    if not (is_readable and (match := _SIZE.fullmatch(str(max_size).strip()))):
        shown = f", not {max_size!r:.40}" if isinstance(max_size, str | float | None) else ""
        raise InputError(f"--max-size takes a size such as 50M or 1.5G, or a number of bytes{shown}")
    power = " KMGT".index((match[2] or " ").upper())
    return int(Decimal(match[1]) * (1024 if match[3] else 1000) ** power)


def table_sizes(id_count: int, kept: Sequence[tuple[Longs, int]], code_bits: int) -> list[int]:
    """The bytes of a component's tables, given each one's section sizes and number of contexts."""
    firsts = np.minimum(1 << np.arange(SECTIONS + 1), id_count)
    sizes, parent_count = [], 1
    for length, (sections, contexts) in enumerate(kept, 1):
        sections = np.diff(firsts) if length == 1 else sections  # every word is kept
        sizes.append(
            plan_table(sections, parent_count, code_bits, contexts if length < len(kept) else None)[1]
        )
        parent_count = id_count if length == 1 else int(sections.sum())
    return sizes


def file_size(array_sizes: Iterable[int], description: object = None) -> int:
    """An upper bound, within a few pages, for a file of these arrays and a header that says `description`."""
    values = [ARRAY_OFFSET + size for size in array_sizes]
    header = max(len(json.dumps(description)) + 200, _USUAL_HEADER_BYTES) + _HEADER_BYTES_AN_ARRAY * len(
        values
    )
    pages = sum(-(-(PAGE_HEADER_BYTES + size) // _PAGE) for size in [*values, header])
    transactions = 1 + min(sum(values) // _TRANSACTION_BYTES, 2 * len(values))
    index_pages = 1 + _INDEX_BYTES_AN_ARRAY * len(values) // _PAGE
    return _PAGE * (_FIRST_PAGES + pages + index_pages + (transactions - 1) * _PAGES_A_TRANSACTION)


def check_reachable(max_size: int, smallest: int) -> None:
    if max_size < smallest:
        raise InputError(
            f"--max-size {max_size:,} bytes is too small: the smallest that can be met is {smallest} bytes, "
            "which holds the words and no n-gram; for less, train with a smaller vocabulary (--max-vocab)"
        )
