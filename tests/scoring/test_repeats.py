"""Texts that start and end alike share work, which must change no answer."""

import random

import pytest

import nucore
from nucore import selftest

PIECES = [*"aabbcc", "ab", "a" * 70, " ", " ", " ", " ", "  ", "\t", "<s>", "</s>", "<unk>", "<", "é"]


def n_best_lists(rng):
    """Each text is the one before after a small edit."""
    pieces = []
    for _ in range(1500):
        if rng.random() < 0.1:
            pieces = rng.choices(PIECES, k=rng.randrange(60))
        place = rng.choice([0, len(pieces), rng.randint(0, len(pieces))])
        pieces[max(place - rng.randrange(2), 0) : place + rng.randrange(2)] = rng.choices(
            PIECES, k=rng.randrange(3)
        )
        yield "".join(pieces)


@pytest.mark.parametrize("name", ["order-5", "backoff", "compact-characters"])
@pytest.mark.parametrize("share_of_lists", [0, 0.7])
@pytest.mark.parametrize("ends", [True, False])
def test_a_batch_scores_as_its_texts_do_alone(name, share_of_lists, ends):
    model, rng = nucore.load(selftest.FOLDER / f"{name}.lmdb"), random.Random(0)
    texts = [text.split(" ") if rng.random() < share_of_lists else text for text in n_best_lists(rng)]
    alone = [model.score(text, bos=ends, eos=ends) for text in texts]
    assert model.score_batch(texts, bos=ends, eos=ends) == pytest.approx(alone, rel=1e-12)
