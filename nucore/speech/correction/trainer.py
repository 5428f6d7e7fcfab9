"""Learning corrections from a tuning set, and measuring them on utterances that they have not seen."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Floats, Longs
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.apply_edits import apply_edits
from nucore.speech.correction.boosting import Examples
from nucore.speech.correction.candidates import find_candidates
from nucore.speech.correction.changes import keep_likely, to_changes
from nucore.speech.correction.corrector import place_changes
from nucore.speech.correction.gains import Alignment
from nucore.speech.correction.mining import Tally
from nucore.speech.correction.proposals import LIST, VOCABULARY, Proposals, SourceTexts
from nucore.speech.correction.ranked_lists import RankedLists
from nucore.speech.correction.units import cut
from nucore.speech.correction.written_form import WrittenForms, spellings_in
from nucore.speech.edits import Best
from nucore.speech.score_terms import spoken_history
from nucore.speech.weights.corrections import LONGEST_RULE, MIN_CONFIDENCE, SOURCES, Corrections
from nucore.speech.word_frequencies import language_of


class _Piece(NamedTuple):
    """Some lists of one fold, with their candidates."""

    lists: RankedLists
    candidates: Proposals
    texts: SourceTexts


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
        language: str | None = None,
    ) -> None:
        """`references` and `folds` have an item for each utterance. `models` has a model for each fold."""
        model, normalizer, by_character = self._spelling = lists.spelling
        written, list_folds = [references[each] for each in lists.utterances], folds[lists.utterances]
        spoken = lists.spelling.of(written)
        self._spellings = spellings_in(written) if spoken != written else ()
        self._language = language_of(model, language)
        said = cut(spoken, by_character)
        self._tally = Tally(cut(lists.spoken, by_character), lists.offsets, said, list_folds, by_character)
        self._pieces: list[_Piece] = []
        gap, history = lists.usual_gap(), spoken_history(normalizer, history)
        described, mended, utterances = [], [], []
        for fold in np.unique(list_folds).tolist():
            evidence = self._tally.evidence(without=fold)
            for piece in lists.take(np.flatnonzero(list_folds == fold)).pieces():
                candidates, texts, features = find_candidates(
                    models[fold] if models else model, piece, evidence, SOURCES, gap, history
                )
                self._pieces.append(_Piece(piece, candidates, texts))
                list_numbers = np.searchsorted(lists.utterances, piece.utterances)
                alignment = Alignment(texts[LIST], piece.offsets[:-1], said, list_numbers)
                described.append(features)
                mended.append(_unless_outdone(candidates, alignment.gains(candidates, texts)))
                utterances.append(np.repeat(piece.utterances, np.diff(piece.offsets))[candidates["text"]])
        self._features, self._gains = np.concatenate(described), np.concatenate(mended)
        self._utterances = np.concatenate(utterances)
        self._usable = np.ones(len(self._gains), bool)
        self.sources = tuple(each for each in SOURCES if each != "vocabulary" or model.info.unit == "word")

    def held_out(self, parts: Longs) -> dict[int, Best]:
        """Correct each part of the utterances with trees that were grown on the other parts."""
        examples, part_of = Examples(self._features, self._gains), parts[self._utterances]
        log_odds = np.full(len(self._gains), -np.inf, np.float32)
        for part in np.unique(part_of):
            trees = examples.grow(self._usable & (part_of != part))
            judged = self._usable & (part_of == part)
            log_odds[judged] = trees.log_odds(self._features[judged])
        return self._corrected(log_odds)

    def leave_out_vocabulary(self) -> None:
        self._usable = np.concatenate([piece.candidates["source"] != VOCABULARY for piece in self._pieces])
        self._features["vocabulary"] = 0
        self.sources = tuple(source for source in self.sources if source != "vocabulary")

    def corrections(self, usual_gap: float) -> Corrections:
        """Learn from all the utterances."""
        return Corrections(
            self._spelling.by_character,
            self.sources,
            usual_gap,
            self._tally.rules(),
            self._tally.phrases(),
            Examples(self._features, self._gains).grow(self._usable).as_data(),
            self._spellings,
            self._language,
        )

    def _corrected(self, log_odds: Floats) -> dict[int, Best]:
        """Make the edits as `rescore` would, with the same guards."""
        corrected, forms = {}, WrittenForms(self._spellings)
        cuts = np.cumsum([len(piece.candidates) for piece in self._pieces])[:-1]
        for (lists, candidates, texts), own in zip(self._pieces, np.split(log_odds, cuts), strict=True):
            edits = place_changes(
                lists, to_changes(keep_likely(candidates, texts, own), MIN_CONFIDENCE), forms
            )
            for utterance, (winner, end) in zip(
                lists.utterances.tolist(), itertools.pairwise(lists.offsets), strict=True
            ):
                if utterance in edits:
                    corrected[utterance] = apply_edits(
                        lists.sent[winner:end], edits[utterance], self._language
                    )
        return corrected


def _unless_outdone(candidates: Proposals, mended: Longs) -> Longs:
    """Give no credit to an edit that touches a better one, as half of a correction does."""
    helping = np.flatnonzero(mended > 0)
    # The borders between units that each edit covers. Adding the text's number keeps texts apart.
    starts, ends = (candidates[field][helping] + candidates["text"][helping] for field in ("start", "end"))
    borders = np.minimum(starts[:, None] + np.arange(LONGEST_RULE + 1), ends[:, None])
    best = np.zeros(borders.max(initial=0) + 1, np.int64)
    np.maximum.at(best, borders, mended[helping, None])
    mended[helping[best[borders].max(axis=1) > mended[helping]]] = 0
    return mended
