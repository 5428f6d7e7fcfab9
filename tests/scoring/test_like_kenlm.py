"""Imported models beside KenLM, on generated files, sentences and steps, with markers anywhere."""

import math
import random

import numpy as np
import pytest

import nucore
from nucore import kenlm as ours

LISTED = ["a", "b", "café", "<s>", "</s>", "<unk>"]
ASKED = [
    *LISTED * 4,
    "zebra",
    "<UNK>",
    "<Unk>",
    "<S>",
    "</S>",
    "a\xa0b",
    "a\x1cb",
    "cafe\u0301",
    "b\0a",
    "s>",
]
DOORS = """\\data\\
ngram 1=7
ngram 2=6

\\1-grams:
-3.0\t<unk>\t0
0\t<s>\t-0.5
-1.0\t</s>\t0
-1.5\topen\t-0.2
-0.8\tthe\t-0.3
-1.0\tdoor\t-0.2
-1.2\tdrawer\t-0.2

\\2-grams:
-0.1\t<s> open
-0.2\topen the
-0.3\tthe door
-0.6\tthe drawer
-0.2\tdoor </s>
-0.2\tdrawer </s>

\\end\\
"""


def random_arpa(rng, order, words):
    """All n-grams of a random stream of words, in which markers stand anywhere."""
    stream = rng.choices(words, k=60)
    sections = [[(word,) for word in words]]
    sections += [sorted(set(zip(*(stream[i:] for i in range(n)), strict=False))) for n in range(2, order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(grams)}" for n, grams in enumerate(sections, 1))]
    for n, grams in enumerate(sections, 1):
        lines += ["", f"\\{n}-grams:"]
        for gram in grams:
            backoff = f"\t{-rng.uniform(0.1, 1):.3f}" * (n < order)
            lines.append(f"{-rng.uniform(0.1, 3):.3f}\t{' '.join(gram)}{backoff}")
    return "\n".join([*lines, "", "\\end\\", ""])


@pytest.fixture(scope="module", params=[(2, []), (3, ["<S>", "</S>", "<Unk>"]), (5, [])], ids=str)
def models(request, tmp_path_factory):
    """KenLM's module and model, ours, and the imported model itself."""
    kenlm, (order, extra) = pytest.importorskip("kenlm"), request.param
    path = tmp_path_factory.mktemp("arpa") / "random.arpa"
    path.write_text(random_arpa(random.Random(order), order, LISTED + extra), encoding="utf-8")
    imported = nucore.import_arpa(path, path.with_suffix(".lmdb"))
    return (kenlm, kenlm.Model(str(path))), (ours, ours.Model(imported.path)), imported


def sentences(words, count=150):
    rng = random.Random(0)
    for _ in range(count):
        yield rng.choice([" ", "\t", " \n", "\v"]).join(rng.choices(words, k=rng.randrange(9)))


def same_rows(found, expected):
    return list(map(tuple, found)) == [(pytest.approx(first, abs=1e-5), *rest) for first, *rest in expected]


def test_sentences(models):
    (_, theirs), (_, model), _ = models
    for text in [*sentences(ASKED), b"a \xff b", b"<s> \xe9\0 a"]:
        assert model.perplexity(text) == pytest.approx(theirs.perplexity(text), rel=1e-4), text
        for ends in (True, True), (True, False), (False, True), (False, False):
            assert model.score(text, *ends) == pytest.approx(theirs.score(text, *ends), abs=1e-4), text
            assert same_rows(model.full_scores(text, *ends), theirs.full_scores(text, *ends)), text


def test_steps(models):
    def walk(module, model):
        rng, state = random.Random(1), module.State()
        for word in rng.choices([*ASKED, "", "a b", None, None], k=600):
            if word is None:
                rng.choice([model.BeginSentenceWrite, model.NullContextWrite])(state)
                continue
            full, following = model.BaseFullScore(state, word, module.State()), module.State()
            assert model.BaseScore(state, word, following) == full.log_prob
            yield full.log_prob, full.ngram_length, full.oov, word in model
            state = following

    assert same_rows(walk(*models[1]), walk(*models[0]))


def test_the_imported_model_itself_predicts_inner_markers(models):
    (_, theirs), _, model = models
    texts = [f"a {text} b" for text in sentences([word for word in ASKED if "\0" not in word])]
    expected = [row for text in texts for row in theirs.full_scores(text)]
    tokens, totals = model.tokens_batch(texts), model.totals_batch(texts)
    assert same_rows(zip(tokens.logprob / math.log(10), *tokens[3:], strict=True), expected)
    assert same_rows(((t[1] / math.log(10), *t[2:]) for text in texts for t in model.tokens(text)), expected)
    assert totals.logprob == pytest.approx(np.add.reduceat(tokens.logprob, tokens.offsets[:-1]))
    assert totals.logprob == pytest.approx(list(map(model.score, texts)))
    assert totals.oov_count.sum() == tokens.oov.sum()
    [best] = model.next("a </s> <s>", 1)
    assert best.logprob == pytest.approx(model.tokens(["a", "</s>", "<s>", best.token, "a"])[3].logprob)


def test_a_batch_of_steps_predicts_markers(models):
    model, rng = models[-1], random.Random(2)
    states = [model.start()] * 50
    for _ in range(6):
        words = rng.choices(LISTED, k=len(states))
        expected = list(map(model.step, states, words))
        logprobs, states = model.step_batch(states, words)
        assert list(zip(logprobs, states, strict=True)) == expected


def test_two_sentences_in_one(tmp_path):
    (tmp_path / "doors.arpa").write_text(DOORS)
    model = ours.Model(tmp_path / "doors.arpa")
    assert model.score("open the door </s> <s> open the drawer") == pytest.approx(-1.9)


@pytest.mark.parametrize("options", [None, {}, {"unit": "char"}, {"classes": [2]}], ids=str)
def test_a_step_over_the_start_marker_begins_a_sentence(options, tmp_path):
    path = tmp_path / "doors"
    if options is None:
        path.write_text(DOORS)
    else:
        nucore.train(sentences=["open the door", "open the drawer"] * 9, output=path, order=3, **options)
    model, stepped, begun = ours.Model(path), ours.State(), ours.State()
    model.NullContextWrite(stepped)
    model.BaseScore(stepped, "<s>", stepped)
    model.BeginSentenceWrite(begun)
    assert stepped == begun
    apart = model.score("open the door") + model.score("the drawer")
    assert model.score("open the door </s> <s> the drawer") == pytest.approx(apart)
