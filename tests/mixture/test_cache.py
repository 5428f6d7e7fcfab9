import math
import random

import numpy as np
import pytest

import nucore
from nucore.mixture.cache import add_texts, empty_counts
from nucore.mixture.section import Cache, read_mixture
from nucore.perplexity import score_batches
from nucore.store.reader import ModelFile
from nucore.text.split import BOS, FIRST_WORD


def by_the_formula(model, text, history):
    """The manual's definition, word by word."""
    mixture = read_mixture(ModelFile(model.path))

    def known(word):
        return word if word in model else "<unk>"

    seen, clock = [], 0
    for words in map(str.split, history):
        for previous, word in zip([None, *map(known, words)], words, strict=False):
            clock += len(words) > mixture.term_length
            seen.append((previous, word, clock))
    logprobs, before = [], "<s>"
    for token in model.tokens(text):
        ngrams = probability = math.exp(token.logprob)
        for cache in mixture.caches:
            counted = [
                (word, math.exp((time - clock) / cache.decay))
                for previous, word, time in seen
                if not cache.context or previous == before
            ]
            own = sum(count for word, count in counted if token.token in (word, known(word)))
            total = sum(count for _, count in counted)
            probability += cache.weight * (own - total * ngrams) / (total + cache.prior)
        logprobs.append(math.log(probability))
        before = token.token if token.token == "</s>" else known(token.token)
    return logprobs


@pytest.mark.slow
def test_scores_equal_the_formula(cached, lines):
    history = [*lines[1700:1760], "zorp", "lambda expression", "a <unk> and a zorp is a value"]
    for text in [*lines[1758:1764], "a zorp is <unk> a blick is lambda expression"]:
        found = [token.logprob for token in cached.tokens(text, history=history)]
        assert found == pytest.approx(by_the_formula(cached, text, history))


@pytest.mark.slow
@pytest.mark.parametrize("history", [None, [], [""], ["<s> </s>", " ", []]])
def test_without_a_history_the_cache_has_no_effect(cached, train, lines, history):
    plain = train(lines[:1500], classes=[10, 40])
    texts = [*lines[1600:1650], "lambda lambda lambda lambda"]
    assert np.array_equal(cached.score_batch(texts, history=history), plain.score_batch(texts))
    assert cached.start(history=history) == cached.start()


def test_a_model_without_a_cache_ignores_the_history(train, lines):
    plain = train(lines[:300], classes=[5])
    assert plain.score(lines[400], history=lines[400:401]) == plain.score(lines[400])


def test_the_order_of_terms_does_not_matter(cached):
    terms = [*cached.vocabulary[300:900], "lambda expression", "zorp"]
    texts = [f"the {term} is" for term in terms]
    scores = cached.score_batch(texts, history=terms)
    assert scores == pytest.approx(cached.score_batch(texts, history=terms[::-1]), abs=1e-9)
    assert (scores - cached.score_batch(texts)).mean() > 0


def test_an_expected_name_wins_even_if_it_is_unknown(cached):
    texts = ["the kowalchik is returned", "the kowalczyk is returned", "the code check is returned"]
    utterance = nucore.Utterance("1", [nucore.Hypothesis(text, 0.0) for text in texts])
    assert nucore.rescore(cached, [utterance])[0].hypotheses[0].index != 1
    assert nucore.rescore(cached, [utterance], history=["kowalczyk"])[0].hypotheses[0].index == 1
    other = [cached.tokens(texts[0], history=history)[1].logprob for history in (["kowalczyk"], None)]
    assert other[0] < other[1]


def test_a_shuffled_corpus_still_gives_a_working_cache(train, lines):
    model = train(random.Random(0).sample(lines[:1500], 1500), cache=True)
    rare = model.vocabulary[-1]
    assert model.score(rare, history=[rare]) > model.score(rare) + 2


@pytest.mark.parametrize("history", ["one string", 5, [5], iter(["the"]), ["\ud800"]])
def test_a_bad_history_is_refused(cached, history):
    with pytest.raises(nucore.InputError):
        cached.score("the", history=history)


@pytest.mark.parametrize("name", ["cached", "mixed"])
def test_a_document_gives_each_line_those_before_it(request, name, lines):
    model, document = request.getfixturevalue(name), [*lines[1600:1700], "zorp", "a zorp"]
    batches = score_batches(model, [document[:7], [], document[7:]], True)
    expected = [model.tokens_batch([text], history=document[:n]).logprob for n, text in enumerate(document)]
    assert np.concatenate([batch.logprob for batch in batches]) == pytest.approx(np.concatenate(expected))


def test_the_counts_stop_growing():
    counts, rng = empty_counts([Cache(0, 50.0, 1.0, 0.1), Cache(1, 50.0, 1.0, 0.1)]), np.random.default_rng(0)
    ids = rng.integers(FIRST_WORD, 1 << 24, 300_000).astype(np.int32)
    ids[::20] = BOS
    assert len(add_texts(counts, 4, ids, ids.astype(np.int64)).slots) < 50_000
