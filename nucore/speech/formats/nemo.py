"""NeMo's beams: `text TAB score`, with no ids and nothing between one utterance's lines and the next's."""

import itertools
from functools import partial

from rapidfuzz.distance import Indel

from nucore.checks import whole_number
from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import parse_tensor, split_tabs, warn
from nucore.speech.formats.lists import FileLists, FoundList
from nucore.speech.hypotheses import Hypothesis

_COMPARED_CHARACTERS = 2000


def read_nemo(document: Document, beam_size: int | None, reference_count: int) -> FileLists:
    """Number the utterances from 1. Without `beam_size`, there is one for each reference.

    A search can end with fewer beams than were asked for. Lists are written best first, so a score that rises
    shows where one starts.
    """
    places, beams = [], []
    for place, line in document.placed_lines():
        if len(fields := split_tabs(line)) != 2:
            raise InputError(f"{place}: NeMo's beams have a text, a tab and a score, not {line!r:.40}")
        places.append(place)
        beams.append(Hypothesis(fields[0], parse_tensor(fields[1], place)))
    if not beams:
        return FileLists([])
    rises = {line for line in range(1, len(beams)) if beams[line].score > beams[line - 1].score}
    if beam_size is None and len(rises) + 1 == reference_count and not _fit_equal_lists(beams, rises):
        starts = [0, *sorted(rises)]
        if len(beams) % reference_count == 0:
            warn(f"the lists in {document.name} differ in length; they were cut wherever the score rises")
    else:
        starts = _equal_starts(places, beam_size, reference_count, document.name)
        if (doubt := _doubtful_line(beams, starts, rises, guessed=beam_size is None)) is not None:
            warn(
                f"{places[doubt]}: the lists were cut every {len(beams) // len(starts)} lines, but the "
                "scores and texts here suggest otherwise; check --beam-size, or write ids in a TSV"
            )
    spans = enumerate(itertools.pairwise([*starts, len(beams)]), 1)
    found = [FoundList(str(number), beams[start:stop], places[start]) for number, (start, stop) in spans]
    return FileLists(found, numbered=True)


def _similarity(beams: list[Hypothesis], line: int) -> float:
    """Compare a line's text with the one before it."""
    before, text = (beam.text[:_COMPARED_CHARACTERS] for beam in beams[line - 1 : line + 1])
    return Indel.normalized_similarity(before, text)


def _fit_equal_lists(beams: list[Hypothesis], rises: set[int]) -> bool:
    """Tell whether lists of equal length fit better than cuts at the rises, as with unsorted beams."""
    size, left_over = divmod(len(beams), len(rises) + 1)
    if left_over:
        return False
    cuts = set(range(size, len(beams), size))
    across_cuts, across_rises = (sum(_similarity(beams, line) for line in lines) for lines in (cuts, rises))
    return cuts == rises or across_cuts < across_rises / 2


def _equal_starts(places: list[str], beam_size: int | None, reference_count: int, name: str) -> list[int]:
    if beam_size is None:
        if not reference_count or len(places) % reference_count:
            raise InputError(f"{name} does not say how many lines an utterance has; pass --beam-size")
        beam_size = len(places) // reference_count
    if left_over := len(places) % whole_number("--beam-size", beam_size, 1):
        raise InputError(
            f"{places[-left_over]}: the last list has {left_over} of {beam_size} lines; check --beam-size"
        )
    return list(range(0, len(places), beam_size))


def _doubtful_line(beams: list[Hypothesis], starts: list[int], rises: set[int], guessed: bool) -> int | None:
    """Find a line that suggests that the cuts are wrong. The test is stricter if the size was `guessed`."""
    similarity = partial(_similarity, beams)
    if guessed and (inside := rises.difference(starts)):
        return min(inside)
    size = len(beams) // len(starts)
    for start in starts[1:] if size > 1 else []:
        if start not in rises:
            # Two lines of one list are more alike than two lines of different lists.
            weakest = min(map(similarity, {*range(start - size + 1, start + size)} - {start}))
            if similarity(start) > max(weakest, 0.5) or (guessed and similarity(start) >= weakest > 0):
                return start
    return None
