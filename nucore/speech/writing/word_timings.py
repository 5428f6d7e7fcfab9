"""Making a recognizer's timed words, or timed subword tokens, follow the edits to its text."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from nucore.speech.writing.revisions import RevisedWord, align_letters

# An inserted word takes up to this much of the pause beside its neighbour.
_INSERTED_WORD_SECONDS = 0.3
# That of a sentence, but not that of a term such as `C++` or `.NET`.
_EDGE_PUNCTUATION = re.compile(r'^["“«(¿¡]+(?=\w)|(?<=[\w+#%])[.,:;!?…"”»)。、\uff0c\uff01\uff1f]+$')
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")


class Timing(NamedTuple):
    """A word or token. Its times are in seconds, and None where the recognizer gave none."""

    text: str
    start: float | None
    end: float | None
    #: The index of the recognizer's entry from which this one takes its other fields.
    entry: int


@dataclass
class _Unit:
    """A timed word or token, with the letters of the hypothesis that it covers, before and after editing."""

    #: Several where whisper.cpp split a character's bytes over tokens.
    entries: list[Timing]
    old: str = ""
    new: str = ""
    utterances: set[int] = field(default_factory=set)
    is_merged: bool = False

    @property
    def text(self) -> str:
        joined = "".join(entry.text for entry in self.entries)
        return joined.encode(errors="surrogateescape").decode(errors="surrogateescape")


def owners_of_letters(words: Sequence[str], timed: Sequence[str]) -> Iterator[list[int]]:
    """For each word, yield the index of the timed text that each letter lies in, or nothing if none does.

    Timed words may lack their punctuation. Such a letter goes with its neighbour in the word.
    """
    owner_at = [number for number, text in enumerate(timed) for _ in text]
    indexes = iter(align_letters(words, "".join(timed)))
    for word in words:
        owners = [None if each is None else owner_at[each] for each in itertools.islice(indexes, len(word))]
        last = next((owner for owner in owners if owner is not None), None)
        yield [] if last is None else [last := last if owner is None else owner for owner in owners]


def follow_edits(entries: Sequence[Timing], utterances: Sequence[Sequence[RevisedWord]]) -> list[Timing]:
    """Return the entries for the edited words of the utterances that `entries` cover.

    A word that is replaced keeps its times, words that merge span both, and the parts of a split word share
    its time by their lengths. An inserted word lies in the pause beside its neighbour, or takes no time.
    """
    units = _units(entries)
    numbered = [(number, word) for number, words in enumerate(utterances) for word in words]
    owners = owners_of_letters([word.old for _, word in numbered], [unit.text for unit in units])
    for (number, word), of_letters in zip(numbered, owners, strict=True):
        previous = None
        for owner, old, new in zip(of_letters, word.old, word.new_letters(), strict=False):
            unit = units[owner]
            space = " " if unit.old and owner != previous else ""
            unit.old, unit.new, previous = unit.old + space + old, unit.new + space + new, owner
            unit.utterances.add(number)
            unit.is_merged = word.is_merged

    _keep_without_punctuation(units)
    # Whisper writes the space before a word as a part of it, and WhisperX writes none.
    space = " " if any(entry.text.startswith(" ") for entry in entries) else ""
    result: list[Timing] = []
    owes_space = False
    for index, unit in enumerate(units):
        starts_word = owes_space or unit.text.startswith(" ") or unit.new.startswith(" ")
        if unit.new == unit.old:
            revised = list(unit.entries)
        elif unit.new.strip():
            revised = _revised(unit, space, *_pauses_around(units, index, result))
        else:
            revised = []
            if unit.is_merged and result and None not in (result[-1].end, unit.entries[-1].end):
                result[-1] = result[-1]._replace(end=unit.entries[-1].end)
        if revised and starts_word and not revised[0].text.startswith(" "):
            revised[0] = revised[0]._replace(text=space + revised[0].text)
        result += revised
        owes_space = unit.new.endswith(" ") or (starts_word and not revised)
    return result


def _units(entries: Sequence[Timing]) -> list[_Unit]:
    units: list[_Unit] = []
    for entry in entries:
        if units and _UNDECODED_BYTE.match(entry.text) and _UNDECODED_BYTE.match(units[-1].text[-1:]):
            units[-1].entries.append(entry)
        else:
            units.append(_Unit([entry]))
    return units


def _keep_without_punctuation(units: Sequence[_Unit]) -> None:
    """If the timed words lack the text's punctuation, as those of OpenAI's API do, the new ones do too."""
    has_it = [
        bool(_EDGE_PUNCTUATION.search(unit.text)) for unit in units if _EDGE_PUNCTUATION.search(unit.old)
    ]
    if 2 * sum(has_it) < len(has_it):
        for unit in units:
            if unit.new != unit.old:
                unit.new = " ".join(_EDGE_PUNCTUATION.sub("", word) for word in unit.new.split(" "))


def _pauses_around(units: Sequence[_Unit], index: int, earlier: Sequence[Timing]) -> tuple[float, float]:
    """Measure the silence before and after a unit, within its utterance."""
    unit = units[index]

    def pause(neighbour: _Unit, start: float | None, end: float | None) -> float:
        if start is None or end is None or not neighbour.utterances & unit.utterances:
            return 0.0
        return max(end - start, 0.0)

    before = pause(units[index - 1], earlier[-1].end, unit.entries[0].start) if earlier else 0.0
    if index + 1 == len(units):
        return before, 0.0
    return before, pause(units[index + 1], unit.entries[-1].end, units[index + 1].entries[0].start)


def _revised(unit: _Unit, space: str, pause_before: float, pause_after: float) -> list[Timing]:
    words = unit.new.split()
    if " " in unit.old:  # the entry is a phrase, and stays one
        words = [" ".join(words)]
    texts = [words[0], *(space + word for word in words[1:])]
    first, start, end = unit.entries[0], unit.entries[0].start, unit.entries[-1].end
    if start is None or end is None or len(words) == 1:
        return [Timing(text, start, end, first.entry) for text in texts]
    kept, extra = _EDGE_PUNCTUATION.sub("", unit.old).casefold(), len(words) - 1
    bare = [_EDGE_PUNCTUATION.sub("", word).casefold() for word in words]
    if kept in bare:
        count_before = bare.index(kept)
        step_before = min(pause_before / max(count_before, 1), _INSERTED_WORD_SECONDS)
        step_after = min(pause_after / max(extra - count_before, 1), _INSERTED_WORD_SECONDS)
        times = [start - step_before * steps for steps in range(count_before, -1, -1)]
        times += [end + step_after * steps for steps in range(extra - count_before + 1)]
    else:
        lengths = list(itertools.accumulate(map(len, bare)))
        times = [start, *(start + (end - start) * length / lengths[-1] for length in lengths[:-1]), end]
    return [
        Timing(text, *span, first.entry) for text, span in zip(texts, itertools.pairwise(times), strict=True)
    ]
