"""Counting the errors that an edit would mend, by aligning texts with their references."""

from collections.abc import Iterator
from operator import add

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cpdist

from nucore.kernels.arrays import Longs
from nucore.speech.correction.proposals import Proposals
from nucore.speech.correction.units import Texts, to_string

# An edit is judged with this many units on each side, so that its cost doesn't grow with the text's length.
_CONTEXT = 32
_CODE_POINTS = 0x110000


class Alignment:
    """Some texts, each aligned with its reference."""

    def __init__(self, texts: Texts, numbers: Longs, references: Texts, reference_numbers: Longs) -> None:
        """Align the text `numbers[i]` with the reference `reference_numbers[i]`."""
        self._texts = texts
        self._heard, self._said = _one_character_a_unit(texts), _one_character_a_unit(references)
        #: For each unit of those texts, the equal unit of the reference that it is aligned with, or -1.
        self.matches = np.full(len(texts.hashes), -1)
        # For each unit of those texts, a unit of the reference at which a best alignment may be cut too.
        self._cuts = np.zeros(len(texts.hashes) + 1, np.int64)
        self._reference_starts, self._reference_ends = np.zeros((2, len(texts.offsets)), np.int64)
        self._reference_starts[numbers] = references.offsets[reference_numbers]
        self._reference_ends[numbers] = references.offsets[reference_numbers + 1]
        for number in numbers.tolist():
            self._align(number)

    def gains(self, proposals: Proposals, new_units: tuple[Texts, ...]) -> Longs:
        """Count the errors that each proposal alone would mend. `new_units` has each source's texts."""
        texts, starts, ends = proposals["text"], proposals["start"], proposals["end"]
        text_starts, text_ends = self._texts.offsets[texts], self._texts.offsets[texts + 1]
        lefts, rights = np.maximum(starts - _CONTEXT, text_starts), np.minimum(ends + _CONTEXT, text_ends)
        said_lefts = np.where(lefts > text_starts, self._cuts[lefts], self._reference_starts[texts])
        said_rights = np.where(rights < text_ends, self._cuts[rights], self._reference_ends[texts])
        said = list(_slices(self._said, said_lefts, said_rights))
        sources = list(map(_one_character_a_unit, new_units))
        shifts = np.cumsum([0, *map(len, sources)])[proposals["source"]]
        new = _slices("".join(sources), shifts + proposals["new_start"], shifts + proposals["new_end"])
        edited = map(
            add, map(add, _slices(self._heard, lefts, starts), new), _slices(self._heard, ends, rights)
        )
        before, after = (
            cpdist(list(windows), said, scorer=Levenshtein.distance, dtype=np.int64)
            for windows in (_slices(self._heard, lefts, rights), edited)
        )
        mended: Longs = before - after
        return mended

    def _align(self, number: int) -> None:
        start, end = self._texts.offsets[number : number + 2].tolist()
        said_start, said_end = self._reference_starts[number], self._reference_ends[number]
        for block in Levenshtein.opcodes(self._heard[start:end], self._said[said_start:said_end]):
            units = slice(start + block.src_start, start + block.src_end)
            cuts = said_start + np.minimum(
                block.dest_start + np.arange(units.stop - units.start), block.dest_end
            )
            self._cuts[units] = cuts
            if block.tag == "equal":
                self.matches[units] = cuts


def _one_character_a_unit(texts: Texts) -> str:
    """rapidfuzz is fastest on strings. Two different units share a character once in a million times."""
    return to_string((texts.hashes % _CODE_POINTS).astype(np.int32))


def _slices(text: str, starts: Longs, ends: Longs) -> Iterator[str]:
    return map(text.__getitem__, map(slice, starts.tolist(), ends.tolist()))
