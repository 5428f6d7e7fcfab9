"""What the learnt edits do, one by one: `python -m benchmarks.corrections --only edits confidences`."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import nucore
from benchmarks.common import print_table
from benchmarks.list_sets import ListSet
from nucore.speech.evaluation.wer import Reference

SOURCES = ("rule", "list", "vocabulary")
BANDS = ((0.5, 0.7), (0.7, 0.9), (0.9, 1.0))
# Written apart from the guards' own tables, so that a gap in those would show here.
_NUMBER = re.compile(
    r"\d|\b(?:zero|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|\w+teen(?:th)?"
    r"|(?:twen|thir|for|fif|six|seven|eigh|nine)t(?:y|ies|ieth)|hundred|thousand|million|first|second|third|half"
    r"|(?:four|fif|six|seven|eigh|nin|ten|eleven|twelf)th)\b"
)
_NEGATION = re.compile(r"\b(?:no|not|never|none|nothing|nobody|without|cannot|\w+n't|dont|doesnt|cant)\b")


class Judged(NamedTuple):
    edit: nucore.Edit
    #: The errors that the edit mends if it is made alone. Negative if it adds some.
    mended: int


def judged(ranking: nucore.Ranking, reference: str) -> Iterator[Judged]:
    truth, winner = Reference(reference), ranking.hypotheses[0].text
    errors = truth.errors(winner)
    for edit in ranking.best.edits:
        yield Judged(edit, errors - truth.errors(winner[: edit.start] + edit.after + winner[edit.end :]))


def all_judged(found: ListSet, **options: object) -> list[Judged]:
    return [
        each
        for ranking in found.rescored(**options)
        for each in judged(ranking, found.references[ranking.id])
    ]


def help_and_harm(edits: list[Judged]) -> str:
    if not edits:
        return "0"
    signs = Counter((each.mended > 0) - (each.mended < 0) for each in edits)
    return f"{len(edits):,}: {signs[1] / len(edits):.0%} / {signs[-1] / len(edits):.0%}"


def print_edits(sets: list[ListSet]) -> None:
    sets = [found for found in sets if found.weights.corrections.sources]
    columns = list(map(_edit_figures, sets))
    print_table(
        ["", *(found.title for found in sets)],
        ([label, *(each[label] for each in columns)] for label in columns[0]),
    )
    rows = []
    for found in sets:
        # Without scores or runners-up, as a recognizer that gives one text would send a right transcript.
        spoken = [
            nucore.Utterance(each.id, [nucore.Hypothesis(found.references[each.id], 0)])
            for each in found.test
        ]
        rows.append([f"{found.title}, right winners", *_harm_figures(_right(found, found.rescored()))])
        rows.append(
            [
                f"{found.title}, references alone",
                *_harm_figures(nucore.rescore(found.model, spoken, found.weights)),
            ]
        )
    print_table(
        ["Right transcripts", "Count", "Changed", "Edits", "That touch a number", "That touch a negation"],
        rows,
    )


def print_confidences(sets: list[ListSet]) -> None:
    """Pool the sets, and give the number of edits with the shares that help and that harm."""
    edits = [each for found in sets for each in all_judged(found)]

    def cell(source: str, low: float, high: float) -> str:
        return help_and_harm(
            [each for each in edits if each.edit.source == source and low <= each.edit.confidence < high]
        )

    print_table(
        ["Edits: help / harm", *(f"Confidence {low} to {high:g}" for low, high in BANDS)],
        ([f"`{source}`", *(cell(source, *band) for band in BANDS)] for source in SOURCES),
    )


def _edit_figures(found: ListSet) -> dict[str, str]:
    edits = all_judged(found)
    gain = sum(each.mended for each in edits)
    respelling = sum(mended for edit, mended in edits if _letters(edit.before) == _letters(edit.after))
    return {
        "Edits: help / harm": help_and_harm(edits),
        "Share of their gain that is spelling": f"{respelling / gain:.0%}",
        "Word error rate, %": found.rate(found.errors(found.rescored())),
        "With `--min-confidence 0.8`, edits: help / harm": help_and_harm(
            all_judged(found, min_confidence=0.8)
        ),
        "Word error rate then, %": found.rate(found.errors(found.rescored(min_confidence=0.8))),
    }


def _right(found: ListSet, rankings: Iterable[nucore.Ranking]) -> list[nucore.Ranking]:
    return [
        each for each in rankings if not Reference(found.references[each.id]).errors(each.hypotheses[0].text)
    ]


def _harm_figures(rankings: list[nucore.Ranking]) -> list[object]:
    edits = [edit for ranking in rankings for edit in ranking.best.edits]
    changed = sum(bool(ranking.best.edits) for ranking in rankings) / len(rankings)
    touching = (
        sum(bool(kind.search(f"{each.before} {each.after}")) for each in edits)
        for kind in (_NUMBER, _NEGATION)
    )
    return [f"{len(rankings):,}", f"{changed:.1%}", len(edits), *touching]


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text))
