import random

import numpy as np
from rapidfuzz.distance import Levenshtein

from nucore.speech.correction.alignment import differences, gains
from nucore.speech.correction.apply_edits import Change, without_overlaps
from nucore.speech.correction.proposals import END, FIRST, LAST, START, TEXT
from nucore.speech.correction.units import cut


def test_an_edits_gain_is_the_change_in_edit_distance():
    rng = random.Random(0)
    texts, others, truths = (
        [" ".join(rng.choices("abcd", k=rng.randrange(9))) for _ in range(300)] for _ in range(3)
    )
    own, theirs, numbers = cut(texts, False), cut(others, False), np.arange(300)
    rows = differences(own, numbers, theirs, numbers, loose=True)
    mended = gains(own, cut(truths, False), numbers, (theirs, theirs, theirs), rows)
    assert len(rows) > 500
    for row, gain in zip(rows.tolist(), mended.tolist(), strict=True):
        words, truth, base = texts[row[TEXT]].split(), truths[row[TEXT]].split(), own.offsets[row[TEXT]]
        given = theirs.phrase(row[FIRST], row[LAST]).split()
        edited = words[: row[START] - base] + given + words[row[END] - base :]
        assert gain == Levenshtein.distance(words, truth) - Levenshtein.distance(edited, truth)


def test_edits_may_touch_but_never_overlap():
    def kept(*spans):
        return [each[1:3] for each in without_overlaps(Change(*span, "x", "list") for span in spans)]

    assert kept((0.9, 1, 3), (0.95, 2, 4)) == [(2, 4)]
    assert kept((0.9, 1, 2), (0.6, 2, 3), (0.6, 3, 4)) == [(1, 2), (2, 3), (3, 4)]
    assert kept((0.9, 1, 2), (0.8, 2, 3), (0.8, 1, 1), (0.8, 1, 1)) == [(1, 1), (1, 2), (2, 3)]
    assert kept((0.9, 1, 3), (0.8, 2, 2)) == [(1, 3)]
