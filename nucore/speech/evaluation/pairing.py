"""Judging by their words whether references and hypotheses belong together, where no ids say so."""

import re
from collections.abc import Iterable, Mapping, Sequence

from rapidfuzz.distance import Indel

from nucore.speech.formats.fields import Table, warn
from nucore.speech.formats.ids import IdIndex
from nucore.speech.formats.plain_text import is_like_an_id
from nucore.speech.formats.reference_file import PlainTranscript
from nucore.speech.hypotheses import Utterance

_COMPARED_CHARACTERS = 500


def is_transcript_of(
    transcript: PlainTranscript, keyed: Table, recording: str, segments: Sequence[Utterance]
) -> bool:
    """Tell whether a text file is a recording's plain transcript. `keyed` is the file read as `id text`."""
    if any(id in keyed for id in (recording, *(each.id for each in segments))):
        return False
    if transcript.is_prose:
        return True
    if IdIndex(keyed, {}).find(recording):
        return False
    heard = {_letters(word) for each in segments for word in _first_text(each).split()}
    has_its_name = IdIndex(transcript.table, {}).find(recording) is not None
    words = [
        word
        for word in transcript.first_words
        if _letters(word) in heard or (not is_like_an_id(word) and (has_its_name or word.istitle()))
    ]
    return 2 * len(words) > len(transcript.first_words)


def are_named_sentences(keyed: Table) -> bool:
    """Tell whether a new sentence follows the first word of every line, so that those words must be ids."""
    starts = ["".join(text.split()[:1]) for _, text in keyed.values()]
    return (
        len(starts) > 1
        and all(
            start[:1].isalpha() and not start[0].islower() and not re.search(r"^I\b|:", start)
            for start in starts
        )
        and all(key.isalnum() for key in keyed)
        and (any(map(str.istitle, starts)) or _have_common_start(keyed))
    )


def _have_common_start(keys: Iterable[str]) -> bool:
    """In a script without capitals, this is all that shows words to be ids."""
    return len({key[:2] for key in keys}) == 1


def ids_are_first_words(utterances: Sequence[Utterance], references: Mapping[str, str]) -> bool:
    """Tell whether most ids are really the first words of references that have no ids."""

    def is_first_word(utterance: Utterance) -> bool:
        id = utterance.id.casefold()
        firsts = {word for each in utterance.hypotheses for word in each.text.casefold().split()[:1]}
        return id in firsts and references[utterance.id].casefold().split()[:1] != [id]

    return 2 * sum(map(is_first_word, utterances)) > len(utterances)


def warn_of_a_better_order(utterances: Sequence[Utterance], references: Mapping[str, str], name: str) -> None:
    """Warn if lists that took the references in order fit them far better in some other likely order."""
    heard = [_letters(_first_text(each)) for each in utterances]
    truths = {key: _letters(text) for key, text in references.items()}

    def distance(keys: Iterable[str]) -> float:
        pairs = list(zip(keys, heard, strict=False))
        return sum(Indel.normalized_distance(truths[key], text) for key, text in pairs) / len(pairs)

    keys = list(truths)
    orders = [
        ("sorted by id", sorted(keys)),
        ("sorted by the numbers in its ids", sorted(keys, key=_by_numbers)),
    ]
    orders += [("moved by a line", keys[shift:] + keys[:shift]) for shift in (1, -1)]
    how, order = min(orders, key=lambda each: distance(each[1]))
    if 2 * distance(order) < distance(keys):
        warn(f"the lists take the ids of {name} in its order, but would fit far better were it {how}")


def _first_text(utterance: Utterance) -> str:
    return utterance.hypotheses[0].text if utterance.hypotheses else ""


def _letters(text: str) -> str:
    return re.sub(r"\W", "", text[:_COMPARED_CHARACTERS].casefold())


def _by_numbers(id: str) -> str:
    """A key that puts `utt2` before `utt10`."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), id)
