"""Choosing a model's words from counts, by the same options as for a corpus."""

import numpy as np

from nucore.kernels.arrays import Bytes, Doubles, Ints
from nucore.text.collector import Collector
from nucore.text.corpora.spelling_warnings import reporting_changes
from nucore.text.rules import TextRules
from nucore.text.split import FIRST_WORD, NOTHING
from nucore.training.counts.reading import CountedNgrams
from nucore.training.stages.corpus import VocabularyChoice, choose_words, enter_word_list

_WORDS_AT_ONCE = 10_000
# Keeps the sum over all words within 64 bits. Words that reach it are kept in the order they came.
_MAX_FREQUENCY = 2**38


def choose_vocabulary(
    counted: CountedNgrams, rules: TextRules, choice: VocabularyChoice, encoding: str | None
) -> tuple[Ints, Bytes]:
    """Return the model's id for each of `counted.spellings`, and the lexicon's letters."""
    collector = Collector(rules)
    if choice.listed is not None:
        enter_word_list(collector, choice.listed, encoding, rules)
    listed_ids = collector.id_count
    respelt = _respell(counted.spellings, rules, collector)
    collector.counts[:] = np.minimum(_frequencies(counted, respelt, collector.id_count), _MAX_FREQUENCY)
    ids, kept = choose_words(collector, listed_ids, choice, rules)
    return ids[respelt], collector.letters_of(kept)


def _respell(spellings: Collector, rules: TextRules, collector: Collector) -> Ints:
    """Apply the text rules to each word. One that they would split is no word, and maps to NOTHING."""
    ids = np.arange(spellings.id_count, dtype=np.int32)
    firsts = range(FIRST_WORD, len(ids), _WORDS_AT_ONCE)
    batches = (np.arange(first, min(first + _WORDS_AT_ONCE, len(ids))) for first in firsts)
    texts = reporting_changes(("\n".join(spellings.words_of(batch)) for batch in batches), rules, True)
    for first, text in zip(firsts, texts, strict=True):
        words = rules.normalize(text).split("\n")
        found = collector.identify(rules.pack([words]))[:-1]
        if not rules.verbatim:
            found[[word.split() != [word] for word in words]] = NOTHING
        ids[first : first + len(words)] = found
    return ids


def _frequencies(counted: CountedNgrams, ids: Ints, id_count: int) -> Doubles:
    """A word's 1-gram may be missing, so it counts as often as it is seen at any one place of any length."""
    frequencies = np.zeros(id_count)
    for length in counted.rows:
        by_place = np.zeros((length, id_count))
        for ngrams, counts in counted.batches(length, ids):
            for sums, words in zip(by_place, ngrams, strict=True):
                np.add.at(sums, words, counts)
        np.maximum(frequencies, by_place.max(axis=0), out=frequencies)
    return frequencies
