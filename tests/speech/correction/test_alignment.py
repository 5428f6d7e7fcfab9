import random

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from nucore.kernels.jit import lean_kernel
from nucore.speech.correction.alignment import cut_long_pairs, differences, whole_pairs
from nucore.speech.correction.gains import Alignment
from nucore.speech.correction.proposals import Proposal
from nucore.speech.correction.units import QUERY_LETTERS, cut, letter_distance


def proposed_and_true_gains(texts, others, truths):
    own, theirs, numbers = cut(texts, False), cut(others, False), np.arange(len(texts))
    pairs = cut_long_pairs(own, theirs, whole_pairs(own, numbers, theirs, numbers))
    proposals = differences(own.hashes, theirs.hashes, pairs, True)
    gains = Alignment(own, numbers, cut(truths, False), numbers).gains(proposals, (theirs,))
    true_gains = []
    for edit in map(Proposal._make, proposals.tolist()):
        words, truth, first = texts[edit.text].split(), truths[edit.text].split(), own.offsets[edit.text]
        new = theirs.phrase(edit.new_start, edit.new_end).split()
        edited = words[: edit.start - first] + new + words[edit.end - first :]
        true_gains.append(Levenshtein.distance(words, truth) - Levenshtein.distance(edited, truth))
    return gains.tolist(), true_gains


def test_an_edits_gain_is_the_change_in_edit_distance():
    rng = random.Random(0)
    sets = ([" ".join(rng.choices("abcd", k=rng.randrange(9))) for _ in range(300)] for _ in range(3))
    gains, true_gains = proposed_and_true_gains(*sets)
    assert len(gains) > 500
    assert gains == true_gains


def test_texts_of_thousands_of_words_are_aligned():
    rng = random.Random(0)
    truth = [f"w{rng.randrange(500)}" for _ in range(1500)]

    def misheard():
        return " ".join(rng.choices([word, "", f"{word} uh", f"{word}s"], [60, 1, 1, 1])[0] for word in truth)

    gains, true_gains = proposed_and_true_gains([misheard()], [misheard()], [" ".join(truth)])
    assert gains.count(1) > 50
    assert gains == true_gains


@pytest.mark.slow
def test_the_distance_between_letters_is_levenshteins():
    @lean_kernel
    def distance(word, query, length):
        return letter_distance(word, query, length)

    rng = np.random.default_rng(0)
    for _ in range(3000):
        word, query = (
            rng.integers(3, size=rng.integers(40), dtype=np.int32),
            rng.integers(3, size=QUERY_LETTERS, dtype=np.int32),
        )
        length = rng.integers(QUERY_LETTERS + 1)
        assert distance(word, query, length) == Levenshtein.distance(word.tolist(), query[:length].tolist())
