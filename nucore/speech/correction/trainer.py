"""Learning corrections from a tuning set, and measuring them on utterances that they have not seen."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Doubles, Longs
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.correction.alignment import gains
from nucore.speech.correction.boosting import Examples
from nucore.speech.correction.candidates import FEATURES, find_candidates
from nucore.speech.correction.corrector import MIN_CONFIDENCE, make_changes, sure_changes
from nucore.speech.correction.evidence import LONGEST_RULE
from nucore.speech.correction.mining import Tally
from nucore.speech.correction.proposals import END, SOURCE, SOURCES, START, TEXT, VOCABULARY
from nucore.speech.correction.ranked_lists import RankedLists
from nucore.speech.correction.schema import trees_as_data
from nucore.speech.correction.units import Texts, cut
from nucore.speech.edits import Best
from nucore.speech.learnt_corrections import MAX_RULE_CHARACTERS, Corrections, Phrase, Rule
from nucore.speech.score_terms import spoken_history


class _Piece(NamedTuple):
    """Some lists of one fold, with their candidates."""

    lists: RankedLists
    rows: Longs
    sources: tuple[Texts, ...]


class Learner:
    """Describes each fold's candidates by the other folds' evidence.

    With its own evidence every rule would look perfect, and the trees would learn to trust them all.
    """

    def __init__(
        self,
        lists: RankedLists,
        references: Sequence[str],
        folds: Longs,
        history: History,
        models: Mapping[int, Model] | None = None,
    ) -> None:
        """`references` and `folds` have an item for each utterance. `models` has a model for each fold."""
        model, normalizer, by_character = self._spelling = lists.spelling
        truths = cut(lists.spelling.of(list(references)), by_character)
        own_truths = cut(lists.spelling.of([references[each] for each in lists.utterances]), by_character)
        self._tally = Tally(
            cut(lists.spoken, by_character), lists.offsets, own_truths, folds[lists.utterances], by_character
        )
        self._pieces: list[_Piece] = []
        gap, history = lists.usual_gap(), spoken_history(normalizer, history)
        described, mended, owners = [], [], []
        for fold in np.unique(folds[lists.utterances]).tolist():
            evidence = self._tally.evidence(without=fold)
            for piece in lists.take(np.flatnonzero(folds[lists.utterances] == fold)).pieces():
                rows, sources, features = find_candidates(
                    models[fold] if models else model,
                    piece.spoken,
                    piece.standing(gap),
                    evidence,
                    SOURCES,
                    by_character,
                    history,
                )
                utterance_of = np.repeat(piece.utterances, np.diff(piece.offsets))
                self._pieces.append(_Piece(piece, rows, sources))
                described.append(features)
                mended.append(_unless_outdone(rows, gains(sources[0], truths, utterance_of, sources, rows)))
                owners.append(utterance_of[rows[:, TEXT]])
        self._features, self._gains = np.concatenate(described, axis=1), np.concatenate(mended)
        self._utterances = np.concatenate(owners)
        self._usable = np.ones(len(self._gains), bool)
        self.sources = tuple(each for each in SOURCES if each != "vocabulary" or model.info.unit == "word")

    def held_out(self, parts: Longs) -> dict[int, Best]:
        """Correct each part of the utterances with trees that were grown on the other parts."""
        examples, part_of = Examples(self._features, self._gains), parts[self._utterances]
        confidences = np.zeros(len(self._gains))
        for part in np.unique(part_of):
            trees = examples.grow(self._usable & (part_of != part))
            judged = self._usable & (part_of == part)
            confidences[judged] = trees.confidences(self._features[:, judged])
        return self._corrected(confidences, MIN_CONFIDENCE)

    def _corrected(self, confidences: Doubles, least: float) -> dict[int, Best]:
        corrected: dict[int, Best] = {}
        cuts = np.cumsum([len(piece.rows) for piece in self._pieces])[:-1]
        for piece, own in zip(self._pieces, np.split(confidences, cuts), strict=True):
            corrected |= make_changes(piece.lists, sure_changes(*piece, own, least))
        return corrected

    def leave_out_vocabulary(self) -> None:
        self._usable = np.concatenate([piece.rows[:, SOURCE] != VOCABULARY for piece in self._pieces])
        self._features[FEATURES.index("vocabulary")] = 0
        self.sources = tuple(source for source in self.sources if source != "vocabulary")

    def corrections(self, usual_gap: float) -> Corrections:
        """Learn from all the utterances."""
        tally = self._tally
        (numbers, counts), (phrase_numbers, phrase_counts) = tally.rules(), tally.phrases()
        rules = (Rule(tally.befores[each], tally.afters[each], counts[each].tolist()) for each in numbers)
        phrases = map(Phrase, tally.spell_phrases(phrase_numbers), phrase_counts[phrase_numbers].tolist())
        return Corrections(
            self._spelling.by_character,
            self.sources,
            usual_gap,
            tuple(rule for rule in rules if max(len(rule.before), len(rule.after)) <= MAX_RULE_CHARACTERS),
            tuple(phrase for phrase in phrases if max(map(len, phrase.units)) <= MAX_RULE_CHARACTERS),
            trees_as_data(Examples(self._features, self._gains).grow(self._usable)),
        )


def _unless_outdone(rows: Longs, mended: Longs) -> Longs:
    """Give no credit to an edit that would keep out a better one, as half of a correction does."""
    helping = np.flatnonzero(mended > 0)
    # The borders between units that each edit covers. Adding the text's number keeps texts apart.
    starts, ends = (rows[helping, column] + rows[helping, TEXT] for column in (START, END))
    borders = np.minimum(starts[:, None] + np.arange(LONGEST_RULE + 1), ends[:, None])
    best = np.zeros(borders.max(initial=0) + 1, np.int64)
    np.maximum.at(best, borders, mended[helping, None])
    mended[helping[best[borders].max(axis=1) > mended[helping]]] = 0
    return mended
