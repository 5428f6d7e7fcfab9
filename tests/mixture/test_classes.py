import collections
import itertools
import math
import random

import numpy as np
import pytest

import nucore
from nucore.mixture.section import read_mixture
from nucore.store.reader import ModelFile
from nucore.text.split import BOS, EOS, FIRST_PREDICTED, FIRST_WORD
from nucore.training.mixture import bigrams, classes, excerpts
from nucore.training.mixture.exchange import exchange
from nucore.training.stages.corpus import Corpus


def corpus_of(ids, path):
    np.array(ids, np.int32).tofile(path)
    return Corpus(path, np.arange(max(ids) + 1, dtype=np.int32), np.bincount(ids))


def random_ids(seed, sentences=60):
    rng = random.Random(seed)
    words = [2, *range(FIRST_WORD, 20)]
    return [i for _ in range(sentences) for i in (BOS, *rng.choices(words, words, k=rng.randint(1, 9)), EOS)]


def class_bigram_likelihood(ids, class_of):
    pairs = [(a, b) for a, b in itertools.pairwise(ids) if b != BOS]
    both = collections.Counter((class_of[a], class_of[b]) for a, b in pairs)
    totals, counts = collections.Counter(class_of[ids]), collections.Counter(ids)
    return sum(
        math.log(both[class_of[a], class_of[b]] / totals[class_of[a]] * counts[b] / totals[class_of[b]])
        for a, b in pairs
    )


def classes_in(model):
    return dict(
        zip(
            model.vocabulary,
            read_mixture(ModelFile(model.path)).members[1].projection.ids[FIRST_PREDICTED:],
            strict=True,
        )
    )


@pytest.mark.parametrize("seed", range(3))
def test_exchange_climbs_to_where_no_move_helps(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(bigrams, "_TOKENS_AT_ONCE", 50)
    ids = random_ids(seed)
    corpus = corpus_of(ids, tmp_path / "tokens")
    after, before = bigrams.count_bigrams(corpus, np.zeros)
    class_of, gain = np.minimum(corpus.ids, FIRST_WORD + 3), 1
    while gain:
        earlier = class_bigram_likelihood(ids, class_of)
        gain = exchange(after, before, corpus.counts, class_of, np.zeros)
        assert class_bigram_likelihood(ids, class_of) - earlier == pytest.approx(gain, abs=1e-8)
    assert set(class_of[FIRST_WORD:]) == set(range(FIRST_WORD, FIRST_WORD + 4))
    for word, home in itertools.product(range(FIRST_WORD, 20), range(FIRST_WORD, FIRST_WORD + 4)):
        assert class_bigram_likelihood(ids, np.where(corpus.ids == word, home, class_of)) < earlier + 1e-6


@pytest.mark.parametrize("most_tokens", [10**9, 3000])
def test_parts_of_speech_are_found(train, monkeypatch, most_tokens):
    monkeypatch.setattr(excerpts, "_MAX_CLUSTERED_TOKENS", most_tokens)
    rng, parts = random.Random(0), {"det": 3, "noun": 30, "verb": 20}
    pattern = ["det", "noun", "verb", "det", "noun"]
    model = train([[f"{p} {rng.randrange(parts[p])}" for p in pattern] for _ in range(1000)], classes=[6])
    found = {(word.split()[0], number) for word, number in classes_in(model).items() if " " in word}
    assert len(found) == len({number for _, number in found}) == 6
    assert model.info.components[1]["weight"] > 0.8  # classes are how this text was made


def test_classes_and_cache_lower_the_perplexity_of_new_text(train, cached, lines):
    text = lines[1500:1900]
    plain, ours = train(lines[:1500]).tokens_batch(text), cached.tokens_batch(text)
    assert ours.logprob[~ours.oov].mean() > plain.logprob[~plain.oov].mean() + 0.01
    assert cached.info.fit["perplexity_after"] < 0.9 * cached.info.fit["perplexity_before"]
    assert [c["name"] for c in cached.info.components] == ["words", "10 classes", "40 classes", "cache"]


def test_held_out_text_is_in_no_part_of_the_trial(tmp_path, monkeypatch):
    monkeypatch.setattr(excerpts, "_MAX_TRIAL_TOKENS", 2000)
    ids = [i for first in range(FIRST_WORD, 5000, 7) for i in (BOS, *range(first, first + 7), EOS)]
    part, held_out = excerpts.hold_out(corpus_of(ids, tmp_path / "all"), tmp_path / "part")
    trial = part.read(0, part.length)
    assert set(trial) & set(held_out) == {BOS, EOS}
    assert len(trial) <= 2020
    for piece in (trial, held_out):
        assert np.array_equal(np.flatnonzero(piece == BOS), [0, *np.flatnonzero(piece == EOS)[:-1] + 1])
        assert piece[-1] == EOS


def test_noise_gives_the_classes_no_credit(train):
    """Classes found on the held-out text too would seem to predict it."""
    rng = random.Random(0)
    noise = [[f"w{rng.randrange(500)}" for _ in range(200)] for _ in range(25)]
    assert train(noise, classes=[30], order=2).info.fit["perplexity_after"] > 480


def test_threads_and_memory_do_not_change_the_model(train, cached, lines, monkeypatch):
    monkeypatch.setattr(classes, "_BIGRAM_BYTES_PER_TOKEN", 1 << 30)
    monkeypatch.setattr("nucore.training.execution.workspace._SMALL_BYTES", 1 << 14)
    again = train(lines[:1500], classes="40,10,10", cache=True, threads=1, memory="512M")
    assert again.info.fingerprint == cached.info.fingerprint


@pytest.mark.parametrize(
    ("sentences", "options"),
    [
        (["a"], {}),
        (["<unk>"], {}),
        (["<unk> <unk>"] * 700 + ["late"], {}),
        (["one line again"] * 900, {"estimator": "learned"}),
        (["a"] * 900, {"order": 1}),
        (["".join(random.Random(0).choices("ACGT", k=5000))], {"unit": "char", "order": 12}),
        (["你好世界", "世界很大"] * 300, {"unit": "char", "estimator": "paper"}),
        ([f"w{n} w{n + 1}" for n in range(700)], {"order": 16, "kind": "state"}),
        ([f"w{n % 50} w{n % 7} w{n}" for n in range(700)], {"prune": "1,1,2", "compact": True}),
    ],
)
@pytest.mark.slow
def test_odd_corpora_train(train, sentences, options, assert_sums_to_one):
    model = train(sentences, classes=[1, 3, 1000], cache=True, **options)
    assert math.isfinite(model.score(sentences[0] + " new", history=sentences[:1]))
    assert_sums_to_one(model, sentences[0][:5], sentences[:1], 2e-3 if model.info.compact else 1e-5)
    assert len({component["name"] for component in model.info.components}) == len(model.info.components)


def test_listed_words_that_never_occur(train, lines, tmp_path, assert_sums_to_one):
    (tmp_path / "words").write_text("the\nof\nis\na\nvalue\nkowalczyk\n")
    with pytest.warns(nucore.InputWarning, match="not in the vocabulary"):
        model = train(lines[:500], vocab=tmp_path / "words", classes=[2], cache=True)
    assert_sums_to_one(model, "the", ["kowalczyk"])
    assert model.score("kowalczyk", history=["kowalczyk"]) > model.score("kowalczyk") + 1


@pytest.mark.parametrize("sizes", ["0", "-3", "many", "4097", [2.5], True, list(range(1, 10))])
def test_bad_numbers_of_classes_are_refused_at_once(train, sizes):
    with pytest.raises(nucore.InputError, match="classes"):
        train(map(pytest.fail, ["the corpus was read"]), classes=sizes)
