"""Drawing one utterance, with its transcripts aligned under the reference."""

import itertools
import unicodedata
from collections.abc import Iterator, Sequence

from nucore.speech.report.alignment import columns, split
from nucore.speech.report.findings import Outcome
from nucore.speech.report.markup import Html, element, phrase, printable, scrolling

_MOST_COLUMNS = 60
_MOST_EDITS = 8
# In letters. A cell's padding is about as wide as two.
_LINE_WIDTH, _PADDING = 130, 2

Column = list[str]


def example(outcome: Outcome, characters: bool, is_corrected: bool) -> Html:
    row = outcome.row
    stages = {"First pass": row.first_pass, "Reranked": row.winner}
    errors = [outcome.first_pass, outcome.winner]
    if is_corrected:
        stages["Corrected"] = row.best
        errors.append(outcome.best)
    whole = columns(split(row.reference, characters), [split(text, characters) for text in stages.values()])
    shown = _excerpt(whole)
    direction = _direction(row.reference or row.best)
    lines = [_line(["Reference", *stages], line, direction) for line in _wrap(shown)]
    counts = element("span.note", f" errors: {' → '.join(map(str, errors))}")
    return element(
        "article",
        element("h4", phrase(row.id), counts),
        scrolling(f"Alignment of {printable(row.id)}", *lines),
        element("p.note", f"An excerpt: {len(shown)} of {len(whole):,} places.") if shown != whole else "",
        *(
            element(
                "p.note",
                "Edit: ",
                phrase(edit.before.strip()),
                " → ",
                phrase(edit.after.strip()),
                f" ({printable(edit.source)}, confidence {edit.confidence:.2f})",
            )
            for edit in row.edits[:_MOST_EDITS]
        ),
        element("p.note", f"And {more:,} more edits.") if (more := len(row.edits[_MOST_EDITS:])) else "",
    )


def _excerpt(whole: list[Column]) -> list[Column]:
    """Cut a long utterance to where the stages differ most, or else to where it has most errors."""
    interest = (_MOST_COLUMNS * (len(set(each[1:])) > 1) + (each[0] != each[-1]) for each in whole)
    totals = [0, *itertools.accumulate(interest)]
    sums = [totals[start + _MOST_COLUMNS] - totals[start] for start in range(len(whole) - _MOST_COLUMNS + 1)]
    most = max(sums, default=0)
    starts = [start for start, total in enumerate(sums) if total == most] or [0]
    # Of equal stretches, the middle one has context on both sides.
    return whole[starts[len(starts) // 2] :][:_MOST_COLUMNS]


def _wrap(shown: list[Column]) -> Iterator[list[Column]]:
    line: list[Column] = []
    used = 0
    for column in shown:
        width = _PADDING + max(map(_width, column))
        if line and used + width > _LINE_WIDTH:
            yield line
            line, used = [], 0
        line.append(column)
        used += width
    yield line


def _width(token: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in printable(token))


def _line(labels: Sequence[str], line: list[Column], direction: str) -> Html:
    rows = (
        element("tr", element("th", label, scope="row"), *(_cell(each[place], each[0]) for each in line))
        for place, label in enumerate(labels)
    )
    return element("table.aligned", *rows, dir=direction)


def _cell(token: str, reference: str) -> Html:
    if token == reference:
        return element("td", printable(token))
    missing = element("span", "–", role="img", aria_label="missing")
    return element("td", element("mark", printable(token) or missing))


def _direction(text: str) -> str:
    strong = (kind for kind in map(unicodedata.bidirectional, text) if kind in ("L", "R", "AL"))
    return "ltr" if next(strong, "L") == "L" else "rtl"
