"""Dividing a recording's reference among its segments, so that each list has a reference of its own.

The cuts follow the best alignment with the recognizer's first choices. Tuning uses each segment's share.
Reported error rates do not depend on the cuts: they compare the joined segments with the whole reference.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from rapidfuzz.distance import Levenshtein

from nucore.errors import InputError
from nucore.speech.formats.recordings import recording_of
from nucore.speech.formats.transcript import Transcript, plain_text
from nucore.speech.hypotheses import Utterance
from nucore.text.scripts import UNSPACED

MAX_WORDS = 200_000
# In a script without spaces, a cut may follow any character.
_UNIT = re.compile(f"[{UNSPACED}]|[^\\s{UNSPACED}]+")


def with_shares(references: Mapping[str, str], utterances: Iterable[Utterance]) -> dict[str, str]:
    """Add an entry for each segment, such as `talk#2`, whose recording has a reference while it has none."""
    shares = dict(references)
    recordings = segments_by_recording(utterances, lambda id: isinstance(references.get(id), str))
    for recording, segments in recordings.items():
        shares |= divide(references[recording], segments)
    return shares


def segments_by_recording(
    utterances: Iterable[Utterance], has_reference: Callable[[str], bool]
) -> dict[str, list[Utterance]]:
    recordings: dict[str, list[Utterance]] = {}
    for each in utterances:
        recording = recording_of(each.id) if isinstance(each.id, str) else each.id
        if recording != each.id and not has_reference(each.id) and has_reference(recording):
            recordings.setdefault(recording, []).append(each)
    return recordings


def divide(whole: str, segments: Sequence[Utterance]) -> dict[str, Transcript]:
    """Give each segment's id its share of the reference `whole`.

    >>> first = nucore.Utterance("talk#1", [nucore.Hypothesis("The hat", 0)])
    >>> second = nucore.Utterance("talk#2", [nucore.Hypothesis("sat.", 0)])
    >>> divide("the cat sat down", [first, second])
    {'talk#1': 'the cat', 'talk#2': 'sat down'}
    """
    text = plain_text(whole)
    units = list(_UNIT.finditer(text))
    heard = [_UNIT.findall(each.hypotheses[0].text) if each.hypotheses else [] for each in segments]
    if max(len(units), sum(map(len, heard))) > MAX_WORDS:
        recording = recording_of(segments[0].id)
        raise InputError(f"recording {recording!r:.60} has over {MAX_WORDS:,} words; cut it into parts")
    # For each word that was heard, how many words of the reference lie before it.
    before: list[int] = []
    steps = Levenshtein.opcodes(
        [*map(_without_case_or_punctuation, itertools.chain(*heard))],
        [_without_case_or_punctuation(unit[0]) for unit in units],
    )
    for step in steps:
        count = step.src_end - step.src_start
        before += (
            [step.dest_start] * count
            if step.tag == "delete"
            else range(step.dest_start, step.dest_end)[:count]
        )
    before.append(len(units))
    starts = [*(unit.start() for unit in units), len(text)]
    cuts = [0, *(starts[before[count]] for count in itertools.accumulate(map(len, heard[:-1]))), len(text)]
    shares = {}
    # A new object for each recording, so that two with the same words can be told apart.
    recording_text = whole if isinstance(whole, Transcript) else Transcript(whole)
    for segment, (start, stop) in zip(segments, itertools.pairwise(cuts), strict=True):
        shares[segment.id] = Transcript(text[start:stop].strip())
        shares[segment.id].whole = recording_text
    return shares


def _without_case_or_punctuation(word: str) -> str:
    return re.sub(r"\W", "", word.casefold())
