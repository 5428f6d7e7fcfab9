"""The steps of pruning, against a Markov chain over whole histories and against ARPA's own rule."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import nucore
from nucore.model import parts_of
from nucore.progress import silent
from nucore.pruning import flows
from nucore.pruning.graph import read_layers
from nucore.pruning.relative_entropy import rank_layers
from nucore.pruning.selection import select
from nucore.scoring.ngrams import Ngrams
from tests.support import oracle


def spelled(layers, words):
    """Each layer's n-grams as tuples of words."""
    grams = [[(word,) for word in words]]
    for layer in layers[1:]:
        grams.append([(words[w], *grams[-1][s]) for w, s in zip(layer.word, layer.suffix, strict=True)])
    return grams


@pytest.fixture
def small(tmp_path, monkeypatch):
    monkeypatch.setattr(flows, "_MIXING_PASSES", 200)
    tables = oracle.random_tables(7, 4, "context")
    parts = parts_of(nucore.load(oracle.write_tables(tables, tmp_path / "m")))
    layers = read_layers(Ngrams(parts.file, parts.file.components[0]), np.zeros, silent)
    return tables, layers, parts.lexicon.words


def stationary_histories(tables):
    """The share of all tokens that follow each history of three tokens, or fewer after `<s>`."""
    words = [word for word in tables.delta[()] if word != "</s>"]
    histories = [("<s>", *rest) for length in range(3) for rest in itertools.product(words, repeat=length)]
    histories += itertools.product(words, repeat=3)
    steps = np.zeros((len(histories), len(histories)))
    for row, history in zip(steps, histories, strict=True):
        for word in tables.delta[()]:
            following = ("<s>",) if word == "</s>" else (*history, word)[-3:]
            row[histories.index(following)] += tables.probability((*history, word), len(history))
    return dict(zip(histories, np.linalg.matrix_power(steps, 1024)[0], strict=True))


def test_every_ngram_points_at_its_prefix(small):
    _, layers, words = small
    grams = spelled(layers, words)
    for layer, shorter, own in zip(layers[1:], grams, grams[1:], strict=False):
        assert [shorter[prefix] for prefix in layer.prefix] == [gram[:-1] for gram in own]


def test_a_reach_is_the_stationary_chance_of_coming_to_the_context(small):
    tables, layers, words = small
    found, shares = flows.find_flows(layers, np.zeros, silent), stationary_histories(tables)
    reach = dict(zip(itertools.chain(*spelled(layers, words)), np.concatenate(found.reach), strict=False))
    for context in tables.delta:
        expected = sum(
            share
            * math.prod(1 - tables.weight(history[-n:]) for n in range(len(context) + 1, len(history) + 1))
            for history, share in shares.items()
            if history[len(history) - len(context) :] == context
        )
        assert (reach[context] if context else found.root) == approx(expected, rel=1e-3, abs=1e-7)


def test_with_every_ngram_dropped_the_words_take_the_rates_that_the_whole_model_gave_them(small):
    tables, layers, words = small
    found, shares = flows.find_flows(layers, np.zeros, silent), stationary_histories(tables)
    kept = select(layers, found, rank_layers(layers, found, 1.0, np.zeros), 1 << 14, np.zeros)
    assert list(map(len, kept[1:])) == [0, 0, 0]
    for word in tables.delta[()]:
        rate = sum(share * tables.probability((*h, word), len(h)) for h, share in shares.items())
        assert kept[0].mass[words.index(word)] == approx(rate, rel=1e-3)
