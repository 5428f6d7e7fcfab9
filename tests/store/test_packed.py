import itertools

import numpy as np
import pytest

from nucore.store.packing import Coded, pack_table
from nucore.store.tables import list_entries


def read_as_documented(cells):
    """A reader in plain Python that follows docs/format.md: (parent, word) -> (slot, code, shortfall)."""
    bits = int.from_bytes(cells.tobytes(), "little")

    def field(place, width):
        return bits >> place & (1 << width) - 1

    _, code_bits, flags, escapes = cells[:4].tolist()
    found, rank = {}, 0
    for section, (first, low, directory, width, entries) in enumerate(cells[4:124].reshape(24, 5).tolist()):
        starts = [field(place, width) for place in range(directory, entries, width or 1)]
        for run, (start, stop) in enumerate(itertools.pairwise(starts)):
            for index in range(start, stop):
                place, slot = entries + index * (low + code_bits), first + index
                parent, rest = divmod(run << low | field(place, low), 1 << section)
                has_escape = flags and field(64 * (flags + slot // 32) + slot % 32, 1)
                shortfall = field(escapes + 18 * rank, 18) if has_escape else 0
                found[parent, (1 << section) + rest] = slot, field(place + low, code_bits), shortfall
                rank += has_escape
    return found


@pytest.mark.parametrize("top", [False, True])
@pytest.mark.parametrize(
    ("count", "parent_count", "id_count", "code_bits"),
    [(0, 0, 9, 8), (1, 1, 2, 8), (700, 3, 400, 12), (900, 5000, 1 << 24, 8), (3, 1 << 22, 1 << 24, 12)],
)
def test_a_table_holds_just_what_went_in(count, parent_count, id_count, code_bits, top):
    rng = np.random.default_rng(count)
    words = np.minimum(id_count ** rng.random(count), id_count - 1).astype(int)
    words[:1] = id_count - 1
    keys = np.unique([words, rng.integers(0, parent_count or 1, count)], axis=1)
    words, parents = np.ascontiguousarray(keys, np.int32)
    codebook = np.linspace(0, 1, 1 << code_bits, dtype=np.float32)
    code = rng.integers(0, len(codebook), len(words)).astype(np.uint16)
    shortfall = (rng.choice([0, 1, 77, 2**18 - 1], len(words)) * (not top)).astype(np.int32)
    coded = Coded(codebook, code, shortfall[:0] if top else shortfall)
    table, slots = pack_table(parents, words, parent_count, coded, np.zeros)

    given = zip(*(column.tolist() for column in (parents, words, slots, code, shortfall)), strict=True)
    assert read_as_documented(table.cells) == {(parent, word): tuple(rest) for parent, word, *rest in given}
    listed = [column[slots].tolist() for column in list_entries(table)]
    escapes = 0 * shortfall if top else 1 - shortfall / 2**18
    assert listed == [column.tolist() for column in (parents, words, codebook[code], escapes)]
