"""Counting what the report shows. Nothing here knows of HTML."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from nucore.speech.edits import Edit
from nucore.speech.report.alignment import Tokens, differences, split

# A longer run of errors is counted token by token, since it would hardly ever repeat whole.
_LONGEST_PHRASE = 3
CONFIDENCE_BANDS = 10


class Compared(NamedTuple):
    """One utterance at each stage. `winner` is the reranked hypothesis; `edits` turn it into `best`."""

    id: str
    reference: str
    first_pass: str
    winner: str
    best: str
    edits: Sequence[Edit] = ()


class Outcome(NamedTuple):
    """The errors in one utterance at each stage. `row` holds the texts as they are compared."""

    row: Compared
    first_pass: int
    winner: int
    best: int


@dataclass(slots=True)
class Stage:
    """The errors of all transcripts at one stage. `kinds` counts "replace", "delete" and "insert"."""

    kinds: Counter[str] = field(default_factory=Counter)
    right_utterances: int = 0

    def add(self, reference: Tokens, tokens: Tokens) -> int:
        tags = [edit.tag for edit in Levenshtein.editops(reference, tokens)]
        self.kinds.update(tags)
        self.right_utterances += not tags
        return len(tags)


@dataclass(slots=True)
class Effect:
    """What a group of changes did. Each is judged alone, by the errors with it and without it."""

    count: int = 0
    helped: int = 0
    harmed: int = 0
    errors_removed: int = 0
    #: The id of an utterance where one of them helped, and of one where one harmed.
    helped_in: str = ""
    harmed_in: str = ""

    def add(self, errors_removed: int, id: str) -> None:
        self.count += 1
        self.errors_removed += errors_removed
        if errors_removed > 0:
            self.helped, self.helped_in = self.helped + 1, self.helped_in or id
        elif errors_removed < 0:
            self.harmed, self.harmed_in = self.harmed + 1, self.harmed_in or id


class Findings:
    """Everything that is counted over the utterances. Changes and errors are keyed by pairs of phrases."""

    def __init__(
        self, rows: Iterable[Compared], characters: bool, normalizer: Callable[[str], str] | None = None
    ) -> None:
        self.characters = characters
        self._normalize = normalizer or str
        self.reference_tokens = 0
        self.first_pass, self.winner, self.best = Stage(), Stage(), Stage()
        self.reranked: dict[tuple[str, str], Effect] = defaultdict(Effect)
        self.edits: dict[tuple[str, str], Effect] = defaultdict(Effect)
        #: The edits of the user's terms and history, as they are written. Many change only the letter case.
        self.term_edits: dict[tuple[str, str], Effect] = defaultdict(Effect)
        self.sources: dict[str, Effect] = defaultdict(Effect)
        self.confidences: dict[int, Effect] = defaultdict(Effect)
        self.remaining: Counter[tuple[str, str]] = Counter()
        self.outcomes = [self._add(row) for row in rows]

    def _add(self, sent: Compared) -> Outcome:
        texts = [self._normalize(text) for text in (sent.reference, sent.first_pass, sent.winner, sent.best)]
        row = Compared(sent.id, texts[0], texts[1], texts[2], texts[3], sent.edits)
        reference, first_pass, winner, best = (split(text, self.characters) for text in texts)
        self.reference_tokens += len(reference)
        outcome = Outcome(
            row,
            self.first_pass.add(reference, first_pass),
            self.winner.add(reference, winner),
            self.best.add(reference, best),
        )
        for start, end, tokens in differences(first_pass, winner):
            changed = first_pass[:start] + tokens + first_pass[end:]
            effect = self.reranked[self._join(first_pass[start:end]), self._join(tokens)]
            effect.add(_errors_removed(reference, changed, outcome.first_pass), row.id)
        for edit in row.edits:
            # An edit's offsets count the winner as it was sent, so it is applied before normalising.
            edited = sent.winner[: edit.start] + edit.after + sent.winner[edit.end :]
            changed = split(self._normalize(edited), self.characters)
            self._add_edit(edit, _errors_removed(reference, changed, outcome.winner), row.id)
        for start, end, tokens in differences(reference, best):
            self._add_errors(reference[start:end], tokens)
        return outcome

    def _add_edit(self, edit: Edit, errors_removed: int, id: str) -> None:
        band = min(int(edit.confidence * CONFIDENCE_BANDS), CONFIDENCE_BANDS - 1)
        phrases = (self._normalize(edit.before).strip(), self._normalize(edit.after).strip())
        for effect in (self.edits[phrases], self.sources[edit.source], self.confidences[band]):
            effect.add(errors_removed, id)
        if edit.source in ("terms", "history"):
            self.term_edits[edit.before.strip(), edit.after.strip()].add(errors_removed, id)

    def _add_errors(self, said: Tokens, written: Tokens) -> None:
        if max(len(said), len(written)) <= _LONGEST_PHRASE:
            self.remaining[self._join(said), self._join(written)] += 1
        else:
            self.remaining.update(itertools.zip_longest(said, written, fillvalue=""))

    def _join(self, tokens: Tokens) -> str:
        return ("" if self.characters else " ").join(tokens)


def _errors_removed(reference: Tokens, changed: Tokens, errors_before: int) -> int:
    # The hint narrows the search, which matters for transcripts of whole recordings.
    return errors_before - Levenshtein.distance(reference, changed, score_hint=errors_before)
