"""Telling speech on another subject from the speech that weights were tuned on.

Weights and corrections harm such speech, so it is left as the recognizer gave it. The test is a likelihood
ratio of two unigram models: the domain's, from the tuning set and the model, and the language's at large.
"""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.model import Model
from nucore.speech.score_terms import Lists
from nucore.speech.weights import Weights
from nucore.speech.weights.corrections import PHRASE_COUNTS, Corrections
from nucore.speech.weights.domain_profile import DomainProfile, words_of
from nucore.text.scripts import is_unspaced

if TYPE_CHECKING:
    from nucore.speech.word_frequencies import WordFrequencies

#: The share of the domain's own utterances that may be left alone. These are mostly too garbled to mend.
_FALSE_ALARMS = 0.02
# About that share lies this many standard deviations below the mean, if runners-up get a chance too.
_FALSE_ALARM_DEVIATIONS = 1.65
# In the domain too, this share of the words is drawn from the language at large. It bounds the evidence that
# one name or one misheard word can give.
_GENERAL_SHARE = 0.1
_UNLISTED = round(math.log(_GENERAL_SHARE), 2)
# Nor does one word of the domain outweigh more than a few others, since it may be just the word that a rule
# would wrongly replace.
_MAX_LOG_ODDS = 4.0
# These limits keep the weights file small. Rarer words and finer steps make no measurable difference.
_RAREST_MODEL_WORD = 2e-5
_STEP = 0.25
_MAX_WORDS, _MAX_WORD_LENGTH = 20_000, 64
_RAREST_GENERAL_WORD = 1e-8
_LONG_TRANSCRIPT, _PIECE_WORDS = 100, 15
# Without a word list, a word's general frequency is guessed as SCALE * exp(-DECAY * letters), since short
# words are common in every language. A character of a script without spaces counts as several letters.
_GUESS_SCALE, _GUESS_DECAY, _LETTERS_A_CHARACTER = 0.05, 0.8, 5


def out_of_domain(model: Model, weights: Weights, lists: Lists) -> list[int]:
    """Return the numbers of the utterances that are unlike the tuning set. Each is judged by itself."""
    profile = weights.domain or _profile_of_version_2(model, weights)
    if profile is None:
        return []
    bounds = enumerate(itertools.pairwise(lists.offsets.tolist()))
    return [number for number, (start, stop) in bounds if profile.excludes(lists.spoken[start:stop])]


def learn_profile(
    model: Model,
    language: str | None,
    heard: Sequence[Sequence[str]],
    references: Sequence[str],
    folds: Longs,
    fold_models: Mapping[int, Model],
) -> tuple[DomainProfile, Array]:
    """Return the tuning set's profile, and whether each utterance is out of domain when it is held out.

    `heard` holds each utterance's hypotheses. A fold that `fold_models` lacks is judged with `model`.
    """
    frequencies = _frequencies(model, language)
    by_fold: dict[int, Counter[str]] = {fold: Counter() for fold in np.unique(folds).tolist()}
    for fold, hypotheses, reference in zip(folds.tolist(), heard, references, strict=True):
        # The recognizer's habitual errors are a sign of the domain too.
        by_fold[fold].update(words_of(" ".join([*hypotheses[:1], reference])))
    counts, model_shares = sum(by_fold.values(), Counter[str]()), _model_shares(model)
    scores, short_scores = np.zeros(len(heard)), []
    for fold, own in by_fold.items():
        shares = _model_shares(fold_models[fold]) if fold in fold_models else model_shares
        profile, members = _profile(counts - own, shares, frequencies), np.flatnonzero(folds == fold).tolist()
        scores[members] = [profile.best_score(heard[each]) for each in members]
        for each in members:
            short_scores += list(map(profile.score, _pieces(heard[each]))) or [scores[each]]
    threshold = _capped(float(np.quantile(short_scores, _FALSE_ALARMS, method="lower")))
    profile = dataclasses.replace(_profile(counts, model_shares, frequencies), threshold=threshold)
    return profile, scores < threshold


def _pieces(hypotheses: Sequence[str]) -> list[list[str]]:
    """Cut up a long transcript, whose score varies too little to set a threshold for short ones."""
    words = words_of(hypotheses[0]) if hypotheses else []
    starts = range(0, len(words), _PIECE_WORDS) if len(words) > _LONG_TRANSCRIPT else ()
    return [words[start : start + _PIECE_WORDS] for start in starts]


def _profile_of_version_2(model: Model, weights: Weights) -> DomainProfile | None:
    """Such a file has no profile, but its corrections hold the counts of the tuning set's words."""
    if weights.corrections is None or not weights.corrections.phrases:
        return None
    profiles, key = weights.corrections.derived(_profile_cache), (model.info.fingerprint, weights.language)
    if key not in profiles:
        profiles[key] = _profile_from_phrases(model, weights.language, weights.corrections)
    return profiles[key]


def _profile_cache(_: Corrections) -> dict[tuple[str, str | None], DomainProfile | None]:
    return {}


def _profile_from_phrases(model: Model, language: str | None, learnt: Corrections) -> DomainProfile | None:
    """Without the utterances, the threshold is estimated from the mean and the spread of the words' odds."""
    heard, said, utterances = Counter[str](), Counter[str](), 0
    for units, counts in learnt.phrases:
        count = dict(zip(PHRASE_COUNTS, counts, strict=True))
        if len(units) == 2:
            utterances += count["heard"] * (units[0] == "")
        else:
            for word in words_of(units[0]):
                heard[word] += count["heard"]
                said[word] += count["said"]
    # Counts of an alphabet's letters say nothing about the subject.
    if not (utterances and heard.total()) or (learnt.by_character and _unspaced_share(heard) < 0.5):
        return None
    frequencies, shares, both = _frequencies(model, language), _model_shares(model), heard + said
    words, times = list(heard), np.array(list(heard.values()))
    # Each word is judged without its own utterance, in which it was heard once and, if ever, said once.
    others = np.array([max(both[word] - 1 - bool(said[word]), 0) for word in words]) / both.total()
    odds = _log_odds(words, _domain_shares(words, others, shares), frequencies)
    mean = np.average(odds, weights=times)
    deviation = math.sqrt(np.average((odds - mean) ** 2, weights=times))
    threshold = mean * math.sqrt(heard.total() / utterances) - _FALSE_ALARM_DEVIATIONS * deviation
    return dataclasses.replace(_profile(both, shares, frequencies), threshold=_capped(threshold))


def _capped(threshold: float) -> float:
    """Words that are likelier in the domain than outside it never count as another subject."""
    return min(math.floor(100 * threshold) / 100, 0.0)


def _profile(
    counts: Counter[str], model_shares: dict[str, float], frequencies: "WordFrequencies | None"
) -> DomainProfile:
    words = [word for word in dict.fromkeys([*counts, *model_shares]) if len(word) <= _MAX_WORD_LENGTH]
    tuning_shares = np.array([counts[word] for word in words]) / max(counts.total(), 1)
    shares = _domain_shares(words, tuning_shares, model_shares)
    odds = (np.round(_log_odds(words, shares, frequencies) / _STEP) * _STEP + 0.0).tolist()
    commonest = np.argsort(-shares, kind="stable")[:_MAX_WORDS].tolist()
    log_odds = {words[each]: odds[each] for each in commonest if odds[each] > _UNLISTED + _STEP}
    return DomainProfile(log_odds, _UNLISTED, threshold=0.0)


def _domain_shares(words: list[str], tuning_shares: Doubles, model_shares: dict[str, float]) -> Doubles:
    if not model_shares:
        return tuning_shares
    in_model: Doubles = np.array([model_shares.get(word, 0.0) for word in words])
    return (tuning_shares + in_model) / 2


def _log_odds(words: list[str], shares: Doubles, frequencies: "WordFrequencies | None") -> Doubles:
    unspaced = np.fromiter(map(is_unspaced, words), bool, len(words))
    letters = np.where(unspaced, _LETTERS_A_CHARACTER, np.fromiter(map(len, words), int, len(words)))
    # The guess is poor, so it is averaged with the word's share of the domain.
    general = np.sqrt(shares * _GUESS_SCALE * np.exp(-_GUESS_DECAY * letters))
    if frequencies is not None:
        # The lists count words, so they can't tell how common a character is.
        general = np.where(unspaced, general, 10 ** (frequencies.zipfs(words) - 9))
    ratios = shares / np.maximum(general, _RAREST_GENERAL_WORD)
    odds: Doubles = np.minimum(np.log((1 - _GENERAL_SHARE) * ratios + _GENERAL_SHARE), _MAX_LOG_ODDS)
    return odds


def _model_shares(model: Model) -> dict[str, float]:
    """Return the shares of the model's commoner words. A model of an alphabet's letters has none."""
    # The vocabulary starts with <unk> and </s>.
    probabilities = np.exp(model.unigram_logprobs[2:])
    probabilities /= probabilities.sum() or 1.0
    shares: dict[str, float] = {}
    for index in np.flatnonzero(probabilities >= _RAREST_MODEL_WORD).tolist():
        for word in words_of(model.vocabulary[index + 2]):
            shares[word] = shares.get(word, 0.0) + float(probabilities[index])
    return shares if model.info.unit == "word" or _unspaced_share(shares) >= 0.5 else {}


def _unspaced_share(words: Iterable[str]) -> float:
    return float(np.mean(list(map(is_unspaced, words)) or [False]))


def _frequencies(model: Model, language: str | None) -> "WordFrequencies | None":
    from nucore.speech.word_frequencies import frequencies_of, language_of  # slow to import

    return frequencies_of(language_of(model, language))
