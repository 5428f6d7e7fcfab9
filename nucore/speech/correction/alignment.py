"""Proposing the spans in which two texts differ."""

import numpy as np
from rapidfuzz.distance import Levenshtein

from nucore.kernels.arrays import Ints, Longs
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline, inner_kernel, kernel
from nucore.speech.correction.proposals import LIST, LONGEST_EDIT, PROPOSAL, Proposal, Proposals, propose
from nucore.speech.correction.units import Texts

# A pair whose table of edit distances would be larger is first cut into parts by rapidfuzz.
_MAX_CELLS = 1 << 16
#: No pair of texts with at most this many units needs to be cut.
SHORT_TEXT = 255
_PROPOSALS_A_UNIT = 3


@kernel
def differences(old: Longs, new: Longs, pairs: Proposals, loose: bool) -> Proposals:
    """Propose each span in which two texts differ. `old` and `new` are the hashes of two `Texts`' units.

    Each of `pairs` replaces a stretch of the first with one of the second, and long ones must have been cut.
    A span of several units is also proposed in pieces, since often only a part of it is right. Unless
    `loose`, one unit that became several is not cut: "dc" may be "d c", but is never just "d".
    """
    units = cells = 0
    for pair in pairs:
        units += pair.end - pair.start + 1
        cells = max(cells, (pair.end - pair.start + 1) * (pair.new_end - pair.new_start + 1))
    found, table = np.empty(_PROPOSALS_A_UNIT * units, PROPOSAL), np.empty(min(cells, _MAX_CELLS), np.int32)
    return found[: _differences(old, new, pairs, loose, table, found)]


def whole_pairs(texts: Texts, numbers: Longs, others: Texts, other_numbers: Longs) -> Proposals:
    """Pair the text `numbers[i]` of `texts` with the text `other_numbers[i]` of `others`."""
    pairs = np.zeros(len(numbers), PROPOSAL)
    pairs["text"], pairs["source"], pairs["proposer"] = numbers, LIST, other_numbers
    pairs["start"], pairs["end"] = texts.offsets[numbers], texts.offsets[numbers + 1]
    pairs["new_start"], pairs["new_end"] = others.offsets[other_numbers], others.offsets[other_numbers + 1]
    return pairs


@kernel
def pairs_in_lists(text_offsets: Longs, list_offsets: Longs) -> Proposals:
    """Pair each list's first text with its others. The offsets count texts' units, and lists' texts."""
    pairs, count = np.empty(len(text_offsets) - len(list_offsets), PROPOSAL), widen(0)
    for number in range(len(list_offsets) - 1):
        winner = list_offsets[number]
        start, end = text_offsets[winner], text_offsets[winner + 1]
        for other in range(winner + 1, list_offsets[number + 1]):
            pair = Proposal(winner, start, end, LIST, text_offsets[other], text_offsets[other + 1], other)
            count = propose(pairs, count, pair)
    return pairs


def cut_long_pairs(texts: Texts, others: Texts, pairs: Proposals) -> Proposals:
    """Replace each long pair with its stretches between runs of equal units."""
    is_long = (pairs["end"] - pairs["start"] + 1) * (pairs["new_end"] - pairs["new_start"] + 1) > _MAX_CELLS
    parts = []
    for pair in map(Proposal._make, pairs[is_long].tolist()):
        old, new = texts.hashes[pair.start : pair.end], others.hashes[pair.new_start : pair.new_end]
        start, new_start = pair.start, pair.new_start
        # The hint makes rapidfuzz search a band that it widens as needed, which is fast for similar texts.
        for equal in Levenshtein.editops(old.tolist(), new.tolist(), score_hint=1).as_matching_blocks():
            end, new_end = pair.start + equal.a, pair.new_start + equal.b
            parts.append(pair._replace(start=start, end=end, new_start=new_start, new_end=new_end))
            start, new_start = end + equal.size, new_end + equal.size
    return np.concatenate([pairs[~is_long], np.array(parts, PROPOSAL)])


@inline
def _fill_distances(table: Ints, old: Longs, new: Longs) -> None:
    """Fill `table`, as (len(old) + 1, len(new) + 1), with the edit distances between prefixes."""
    width = len(new) + 1
    for column in range(width):
        table[column] = column
    for line in range(1, len(old) + 1):
        here, above = line * width, (line - 1) * width
        table[here] = line
        for column in range(1, width):
            substituted = table[above + column - 1] + (old[line - 1] != new[column - 1])
            table[here + column] = min(substituted, table[above + column] + 1, table[here + column - 1] + 1)


@inline
def _propose_span(found: Proposals, count: int, span: Proposal, loose: bool) -> int:
    text, start, end, source, new_start, new_end, proposer = span
    removed, added = end - start, new_end - new_start
    if 0 < max(removed, added) <= LONGEST_EDIT:
        count = propose(found, count, span)
    if max(removed, added) > 1 and min(removed, added) > (0 if loose else 1):
        # Sides of equal length are paired unit by unit. Of others, only the first and the last units are.
        for piece in range(removed if removed == added else 2):
            is_last = removed != added and piece == 1
            old, new = (end - 1, new_end - 1) if is_last else (start + piece, new_start + piece)
            count = propose(found, count, Proposal(text, old, old + 1, source, new, new + 1, proposer))
    return count


@inner_kernel
def _differences(old: Longs, new: Longs, pairs: Proposals, loose: bool, table: Ints, found: Proposals) -> int:
    """Fill `found`, and return its length. `old` and `new` hold units' hashes. `table` is overwritten."""
    count = widen(0)
    for pair in pairs:
        start, end, new_start, new_end = pair.start, pair.end, pair.new_start, pair.new_end
        while start < end and new_start < new_end and old[start] == new[new_start]:
            start, new_start = start + 1, new_start + 1
        while start < end and new_start < new_end and old[end - 1] == new[new_end - 1]:
            end, new_end = end - 1, new_end - 1
        line, column, width = end - start, new_end - new_start, new_end - new_start + 1
        if (line + 1) * width > len(table):  # hundreds of units without one in common
            continue
        _fill_distances(table, old[start:end], new[new_start:new_end])
        # Trace the alignment back. `end` and `new_end` close the differing span that is being passed.
        while line and column:
            here = line * width + column
            if old[start + line - 1] == new[new_start + column - 1]:
                span = Proposal(
                    pair.text, start + line, end, pair.source, new_start + column, new_end, pair.proposer
                )
                count = _propose_span(found, count, span, loose)
                line, column = line - 1, column - 1
                end, new_end = start + line, new_start + column
            elif table[here] == table[here - width] + 1:
                line -= 1
            elif table[here] == table[here - 1] + 1:
                column -= 1
            else:
                line, column = line - 1, column - 1
        span = Proposal(pair.text, start, end, pair.source, new_start, new_end, pair.proposer)
        count = _propose_span(found, count, span, loose)
    return count
