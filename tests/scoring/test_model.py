import gc
import math
import multiprocessing
import pickle
import shutil
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import nucore

TEXT = "the value of the zzz expression"


def test_the_public_names_all_load():
    assert all(getattr(nucore, name) for name in nucore.__all__)


def test_empty_texts_and_batches(model):
    assert model.score("") == approx(dict(model.next("", top=10**6))["</s>"])
    assert model.score(" ", eos=False) == 0
    assert model.segment("", eos=False) == (0, 0, [])
    assert model.report([""], eos=False)[0]["perplexity"] is None
    assert model.report([], tokens=True, segments=True) == []
    assert model.tokens_batch([]).offsets.tolist() == [0]


def test_a_million_tokens(model):
    # The belief forgets, so every repeat after the first few adds the same amount.
    repeats = 200_000
    phrase = "the value of zzz is "
    ten, eleven = model.score(phrase * 10), model.score(phrase * 11)
    expected = ten + (repeats - 10) * (eleven - ten)
    assert model.score(phrase * repeats) == approx(expected, rel=1e-9)
    assert model.tokens_batch([phrase * repeats]).logprob.sum() == approx(expected, rel=1e-9)
    found = model.segment_batch([phrase * repeats])
    assert found.total_logprob[0] == approx(expected, rel=1e-9)
    assert found.prediction_length.sum(dtype=int) == 5 * repeats + 1
    ten, eleven = (model.segment(phrase * count).path_logprob for count in (10, 11))
    assert found.path_logprob[0] == approx(ten + (repeats - 10) * (eleven - ten), rel=1e-9)
    assert found.posterior.min() > 0.01


def test_batches_equal_single_texts(model, corpus_path):
    texts = [*corpus_path.read_text().splitlines()[:1200], "", "the " * 700, TEXT]
    assert model.score_batch(iter(texts)).tolist() == list(map(model.score, texts))
    assert model.totals_batch(texts).token_count.tolist() == [len(text.split()) + 1 for text in texts]
    arrays = model.tokens_batch(texts)
    assert [model.vocabulary[i] for i in arrays.ids[arrays.offsets[-2] :]] == [
        *TEXT.replace("zzz", "<unk>").split(),
        "</s>",
    ]
    for text, result in zip(texts, model.report(texts, tokens=True, segments=True), strict=True):
        assert result["tokens"] == [token._asdict() for token in model.tokens(text)]
        assert result["segments"] == [segment._asdict() for segment in model.segment(text).segments]


def test_report_in_another_base(model):
    natural, decimal = (
        model.report([TEXT], tokens=True, segments=True, log_base=base)[0] for base in ("e", "10")
    )
    assert (natural["token_count"], natural["oov_count"]) == (7, 1)
    assert 10 ** decimal["logprob"] == approx(natural["probability"]) == approx(math.exp(model.score(TEXT)))
    assert decimal["perplexity"] == approx(natural["probability"] ** (-1 / 7))
    assert sum(token["logprob"] for token in decimal["tokens"]) == approx(decimal["logprob"])
    assert sum(segment["logprob"] for segment in decimal["segments"]) == approx(decimal["path_logprob"])


def test_unigram_logprobs_are_scores_without_context(model):
    alone = model.score_batch([[token] for token in model.vocabulary], bos=False, eos=False)
    assert model.unigram_logprobs == approx(alone)


def test_states_are_values(model):
    start = model.start()
    first, second = model.step(start, "the")[1], model.step(start, "the")[1]
    assert len({start, model.start(), first, second}) == 2
    assert model.recent(model.step(first, "zzz")[1]) == model.recent(model.step(start, "qqq")[1])


def test_next_is_ordered_and_generate_is_seeded(model):
    assert model.next("the", top=5) == model.next("the", top=10**6)[:5]
    assert np.all(np.diff([candidate.logprob for candidate in model.next("the", top=50)]) <= 0)
    samples = model.generate("if the", count=5, max_tokens=10_000, seed=3)
    assert (
        samples
        == model.generate("if the", count=5, max_tokens=10_000, seed=3)
        != model.generate("if the", count=5)
    )
    assert all(text.startswith("if the") and logprob == model.score(text) for text, logprob in samples)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda model: model.score(None),
        lambda model: model.score(b"bytes"),
        lambda model: model.score("\ud800"),
        lambda model: model.score(["\ud800"]),
        lambda model: model.score_batch("one text"),
        lambda model: model.score_batch([["a", 1]]),
        lambda model: model.score_batch(7),
        lambda model: model.report(["a"], log_base="3"),
        lambda model: model.next("a", top=0),
        lambda model: model.generate(seed=-1),
        lambda model: model.generate(max_tokens=10**12),
        lambda model: model.step(None, "a"),
        lambda model: model.step(model.start()[:-1], "a"),
        lambda model: model.step(bytes(len(model.start())), "a"),
        lambda model: model.step(model.start(), 5),
        lambda model: nucore.load(5),
    ],
)
def test_mistakes_are_nucore_errors(mistake, model):
    with pytest.raises(nucore.InputError):
        mistake(model)


def test_threads_share_a_model(model, corpus_path):
    texts = corpus_path.read_text().splitlines()
    with ThreadPoolExecutor(4) as pool:
        assert all(
            (scores == model.score_batch(texts)).all() for scores in pool.map(model.score_batch, [texts] * 16)
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_other_processes(method, model):
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(nucore.Model.score, model, TEXT).result() == model.score(TEXT)


def test_a_model_outlives_its_twin_and_its_file(model, tmp_path):
    path = shutil.copy(model.path, tmp_path / "m")
    tmp_path.chmod(0o555)
    first, second = nucore.load(path), nucore.load(path)
    tmp_path.chmod(0o755)
    assert list(tmp_path.iterdir()) == [path]  # no lock file
    pickled, gone = pickle.dumps(first), weakref.ref(first)
    first.warm_up()
    gc.disable()
    del first
    assert gone() is None
    gc.enable()
    nucore.train(sentences=["other text"], output=path)
    assert second.score(TEXT) == model.score(TEXT)
    with pytest.raises(nucore.ModelFileError, match="replaced"):
        pickle.loads(pickled)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "the value",
        "the\nvalue",
        "<s> the </s>",
        "caf\xe9 cafe\u0301",
        *("a " * n for n in (1023, 1024, 1025)),
    ],
)
@pytest.mark.parametrize("ends", [{}, {"bos": False, "eos": False}])
def test_one_text_scores_as_in_a_batch_whichever_kernel_takes_it(model, text, ends):
    assert model.score(text, **ends) == model.score_batch([text], **ends)[0]
