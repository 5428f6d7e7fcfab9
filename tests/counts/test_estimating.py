import math
import random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nucore

with_fixtures = settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])


def assert_normalized(model, contexts):
    for context in contexts:
        logprobs = [candidate.logprob for candidate in model.next(context, len(model.vocabulary))]
        assert math.fsum(map(math.exp, logprobs)) == pytest.approx(1, abs=1e-5), context
        assert math.isfinite(model.score(context))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"order": 1},
        {"order": 2, "kind": "state"},
        {"order": 3, "kind": "context", "case": "upper"},
        {"order": 4, "prune": "0,1,2", "compact": True},
        {"order": 3, "prune": "1,100000"},
        {"order": 3, "min_count": 3, "persistence": 0.5},
        {"order": 3, "max_vocab": 100},
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_corpus_counts_give_its_model(lines, count, trained, assert_is_model_of, options):
    model = trained(count(lines, 5), **options)
    assert model.info.estimator == "kneser-ney"
    assert_is_model_of(model, lines, **options)


@pytest.mark.slow
@with_fixtures
@given(
    st.lists(
        st.lists(st.sampled_from(["a", "A", "b", "7", "é", "<unk>"]), min_size=1, max_size=6), min_size=1
    ),
    st.integers(1, 5),
    st.sampled_from(["keep", "lower"]),
    st.randoms(use_true_random=False),
)
def test_any_corpus_counted_in_parts_and_shuffled(
    count, trained, assert_is_model_of, words, order, case, rng
):
    sentences = list(map(" ".join, words))
    cut = rng.randrange(len(sentences))
    rows = [*count(sentences[:cut], order).items(), *count(sentences[cut:], order).items()]
    random.Random(cut).shuffle(rows)
    model = trained("".join(f"{' '.join(ngram)} {times}\n" for ngram, times in rows), case=case)
    assert_is_model_of(model, sentences, order=order, case=case)


def test_a_word_list_chooses_the_vocabulary(lines, count, trained, assert_is_model_of, tmp_path):
    words = sorted({word for line in lines[:450] for word in line.split()})
    (vocab := tmp_path / "words.txt").write_text("\n".join([*words, "unseen"]))
    assert_is_model_of(trained(count(lines, 3), vocab=vocab), lines, order=3, vocab=vocab)


def test_the_longest_ngrams_alone_are_enough(lines, count, trained, assert_is_model_of):
    longest = {ngram: times for ngram, times in count(lines, 4).items() if len(ngram) == 4}
    assert_is_model_of(trained(longest), lines, order=4)


def test_counts_without_the_top_singletons_give_the_pruned_model(lines, count, trained, assert_is_model_of):
    kept = {ngram: times for ngram, times in count(lines, 3).items() if len(ngram) < 3 or times > 1}
    assert_is_model_of(trained(kept), lines, order=3, prune="0,0,1")


@pytest.mark.slow
@pytest.mark.parametrize("least", [2, 3, 6])
def test_a_cut_off_costs_about_what_pruning_does(corpus_path, count, trained, tmp_path, least):
    sentences = corpus_path.read_text().splitlines()
    held, rest = sentences[::10], [line for index, line in enumerate(sentences) if index % 10]
    kept = {ngram: times for ngram, times in count(rest, 3).items() if len(ngram) == 1 or times >= least}
    options = {"kind": "context", "order": 3, "estimator": "kneser-ney"}
    model = trained(kept, **options)
    pruned = nucore.train(sentences=rest, output=tmp_path / "pruned", prune=[0, least - 1], **options)
    assert model.tokens_batch(held).logprob.mean() > pruned.tokens_batch(held).logprob.mean() - 0.05
    assert_normalized(model, [line.split()[:3] for line in held[:20]])


@pytest.mark.slow
@with_fixtures
@pytest.mark.filterwarnings("ignore:the counts have no </s>")
@given(
    st.dictionaries(
        st.lists(st.sampled_from(["a", "b", "c", "<s>", "</s>", "<unk>"]), min_size=1, max_size=4).map(tuple),
        st.sampled_from([0, 1, 1, 2, 3, 40, 2**31, 10**15]),
    ),
    st.sampled_from(["nonuniform", "context", "state"]),
    st.sampled_from([None, "0,1", "1,2"]),
)
def test_any_counts_at_all_give_a_model_that_sums_to_one(trained, counts, kind, prune):
    counts[("a",)] = 1
    model = trained(counts, kind=kind, prune=prune)
    assert_normalized(model, [[], ["zzz"], *(list(ngram[:-1]) for ngram in counts if "</s>" not in ngram)])


def test_counts_past_32_bits(trained):
    counts = {("a",): 3 * 10**12, ("b",): 10**12, ("</s>",): 4 * 10**12}
    assert math.exp(trained(counts).score("a", eos=False)) == pytest.approx(3 / 8)
