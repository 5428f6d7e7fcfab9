"""`nucore.kenlm` beside the real module, each call made on both."""

import copy
import math
import pickle

import pytest

import nucore
from nucore import kenlm as ours

ARPA = """\\data\\
ngram 1=6
ngram 2=4
ngram 3=2

\\1-grams:
-2.0\t<unk>\t0
-99\t<s>\t-0.4
-0.9\t</s>\t0
-0.5\tthe\t-0.3
-0.7\tcat\t-0.2
-0.8\tcafé\t-0.1

\\2-grams:
-0.2\t<s> the\t-0.15
-0.3\tthe cat\t-0.25
-0.4\tcat </s>\t0
-0.6\tcafé the\t-0.05

\\3-grams:
-0.1\t<s> the cat
-0.12\tthe cat </s>

\\end\\
"""
SENTENCES = ["the cat", "", "  café the\tcat dog the ", "the café".encode()]


@pytest.fixture(scope="module")
def arpa_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("kenlm") / "tiny.arpa"
    path.write_text(ARPA, encoding="utf-8")
    return str(path)


@pytest.fixture(scope="module")
def both(arpa_path):
    """Call a function with each module and its model, and return both answers."""
    pairs = [(module, module.Model(arpa_path)) for module in (ours, pytest.importorskip("kenlm"))]
    return lambda function: [function(*pair) for pair in pairs]


def close_to(rows):
    return [(pytest.approx(first, abs=1e-5), *rest) for first, *rest in rows]


@pytest.mark.parametrize("sentence", SENTENCES)
@pytest.mark.parametrize("bos", [True, False])
@pytest.mark.parametrize("eos", [True, False])
def test_sentence_scores(both, sentence, bos, eos):
    found, expected = both(lambda _, model: (model.score(sentence, bos, eos), model.perplexity(sentence)))
    assert found == pytest.approx(expected, rel=1e-5)
    found, expected = both(lambda _, model: list(model.full_scores(sentence, bos=bos, eos=eos)))
    assert found == close_to(expected)


def test_an_explicit_end_marker(both):
    found, expected = both(lambda _, model: model.score("the cat </s>", bos=False, eos=False))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("writer", ["BeginSentenceWrite", "NullContextWrite"])
def test_stateful_scores(both, writer):
    def walk(module, model):
        state, spare, rows = module.State(), module.State(), []
        getattr(model, writer)(state)
        for word in ["the", "cat", "dog", "café", "the", "cat", "</s>"]:
            full = model.BaseFullScore(state, word, module.State())
            assert model.BaseScore(state, word, spare) == full.log_prob
            rows.append((full.log_prob, full.ngram_length, full.oov))
            state, spare = spare, state
        return rows

    found, expected = both(walk)
    assert found == close_to(expected)


def test_attributes_and_membership(both):
    words = ["the", b"cat", "café", "dog", "<s>", "</s>", "<unk>", ""]
    found, expected = both(lambda _, model: (model.order, model.path, [w in model for w in words]))
    assert found == expected


def test_every_public_name_exists(both):
    kinds = ["Model", "Config", "LoadMethod", "ARPALoadComplain", "FullScoreReturn"]

    def names(module, model):
        objects = [model, module.Config(), *(getattr(module, kind) for kind in kinds[2:])]
        return {
            (kind, name)
            for kind, each in zip(kinds, objects, strict=True)
            for name in dir(each)
            if name[0] != "_"
        }

    found, expected = both(names)
    assert found >= expected


def test_states_compare_hash_and_copy(model_path):
    model = ours.Model(model_path)
    state = ours.State()
    model.BeginSentenceWrite(state)
    copies = [copy.copy(state), copy.deepcopy(state)]
    assert {state, *copies} == {state}

    model.BaseScore(state, "the", state)

    assert copies[0] == copies[1] != state
    assert (state < copies[0]) != (state >= copies[0])


def test_a_native_model_scores_in_log10_and_pickles(model, model_path):
    config = ours.Config()
    config.load_method = ours.LoadMethod.LAZY
    wrapped = pickle.loads(pickle.dumps(ours.LanguageModel(str(model_path), config)))

    assert wrapped.score("the value of x") == pytest.approx(model.score("the value of x") / math.log(10))
    assert wrapped.BaseScore(ours.State(), "the", ours.State()) == pytest.approx(
        wrapped.score("the", False, False)
    )


@pytest.mark.parametrize(
    ("content", "message"), [(None, "No such file"), (b"mmap lm http://", "KenLM binary")]
)
def test_a_failed_load_is_an_os_error_as_in_kenlm(tmp_path, content, message):
    if content:
        (tmp_path / "model").write_bytes(content)
    with pytest.raises(OSError, match=message) as caught:
        ours.Model(tmp_path / "model")
    assert isinstance(caught.value, nucore.Error)
