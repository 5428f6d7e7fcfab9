import math
import shutil

import numpy as np
import pytest

import nucore
from nucore.training.mixture import tuning
from nucore.training.mixture.weights import fit_weights

# The word with a combining accent is not in NFC.
ARPA = """\\data\\
ngram 1=6
ngram 2=2

\\1-grams:
-99\t<s>\t-0.30103
-1\t<unk>\t0
-0.69897\t</s>\t0
-0.52288\tthe\t-0.20412
-0.69897\tcat\t0
-0.69897\tcafe\u0301\t0

\\2-grams:
-0.18709\t<s> the
-0.30103\tthe cat

\\end\\
"""


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.lmdb"


@pytest.fixture
def imported(tmp_path):
    (tmp_path / "cats.arpa").write_text(ARPA, "utf-8")
    return nucore.import_arpa(tmp_path / "cats.arpa", tmp_path / "cats.lmdb")


def probabilities(model, text):
    return np.exp(model.tokens_batch([text]).logprob)


def test_shared_words_get_the_weighted_sum(mixed, pets, cached, model):
    text = "the zorp is returned on the"
    expected = sum(w * probabilities(m, text) for w, m in [(0.2, pets), (0.5, cached), (0.3, model)])
    assert np.delete(probabilities(mixed, text), 1) == pytest.approx(np.delete(expected, 1))
    assert set(mixed.vocabulary) == {*pets.vocabulary, *cached.vocabulary, *model.vocabulary}


def test_lacking_words_share_one_unknown(pets, model, output):
    mixture = nucore.mix([pets, model], output, weights="0.9,0.1")
    ours, small, large = (
        {word: math.exp(logprob) for word, logprob in each.next("the", 10**6)}
        for each in (mixture, pets, model)
    )
    gifts = {word: ours[word] - 0.1 * large[word] for word in large if word not in small}
    assert sum(gifts.values()) == pytest.approx(0.9 * small["<unk>"] / 2)
    assert gifts["of"] > 20 * gifts[model.vocabulary[-1]] > 0


def test_a_mixture_of_mixtures_is_flat(mixed):
    names = [component["name"] for component in mixed.info.components]
    assert sorted(names) == [
        "cache",
        "cached/10 classes",
        "cached/40 classes",
        "cached/words",
        "docs",
        "pets",
    ]
    assert sum(component["weight"] for component in mixed.info.components) == pytest.approx(1)
    assert (mixed.info.kind, mixed.info.order, mixed.info.fit) == ("mixture", 3, None)


def test_a_model_mixed_with_itself_is_unchanged(cached, lines, output):
    twice = nucore.mix([cached, cached.path], output, weights=[1, 3])
    for history in (None, lines[1580:1600]):
        expected = cached.score_batch(lines[1600:1650], history=history)
        assert twice.score_batch(lines[1600:1650], history=history) == pytest.approx(expected)
    assert twice.info.components[0]["name"] == "cached-2/words"


def test_the_file_stands_alone(pets, model, tmp_path, output):
    copies = [shutil.copy(each.path, tmp_path) for each in (pets, model)]
    score = nucore.mix(copies, output, weights=[1, 1]).score("the cat")
    for each in (pets, model):
        (tmp_path / each.path.name).unlink()
    assert nucore.load(output).score("the cat") == score


def test_fitted_weights_are_the_best(train, lines, tmp_path, output, monkeypatch):
    models = [train(lines[:900], "early", min_count=2), train(lines[900:1200], "late", compact=True)]
    (dev := tmp_path / "dev.txt").write_text("\n\n".join(lines[1200:1400]))
    fitted = nucore.mix(models, output, dev=dev)

    def perplexity(mixture):
        return math.exp(-mixture.tokens_batch(lines[1200:1400]).logprob.mean())

    assert perplexity(fitted) == pytest.approx(fitted.info.fit["perplexity_after"])
    assert perplexity(fitted) < fitted.info.fit["perplexity_before"]
    for weight in np.arange(0.1, 1, 0.1):
        assert perplexity(fitted) < perplexity(nucore.mix(models, output, weights=[weight, 1 - weight]))
    monkeypatch.setattr(tuning, "_MAX_TOKENS", 1000)
    thinned = nucore.mix(models, output, dev=dev)
    assert thinned.info.fit["tokens"] < fitted.info.fit["tokens"]
    assert perplexity(thinned) == pytest.approx(perplexity(fitted), rel=0.01)


def test_em_finds_the_weights_that_made_the_data():
    rng = np.random.default_rng(0)
    components = rng.dirichlet(np.full(30, 0.3), 4)
    tokens = rng.choice(30, 100_000, p=np.array([0.6, 0.3, 0.1, 0]) @ components)
    assert fit_weights(components[:, tokens]) == pytest.approx([0.6, 0.3, 0.1, 0], abs=0.01)
    floored = fit_weights(components[:, tokens], 0.05)
    assert (floored[3], floored.sum()) == (0.05, pytest.approx(1))


def test_an_arpa_import_mixes_with_a_trained_model(imported, pets, output, tmp_path, assert_sums_to_one):
    kenlm = pytest.importorskip("kenlm")
    with pytest.warns(nucore.InputWarning, match="respells.*cats.*--verbatim"):
        mixture = nucore.mix([imported, pets], output, weights=[0.8, 0.2])
    theirs = np.array(
        [10**score for score, _, _ in kenlm.Model(str(tmp_path / "cats.arpa")).full_scores("the cat the")]
    )
    expected = 0.8 * theirs + 0.2 * probabilities(pets, "the cat the")
    assert probabilities(mixture, "the cat the") == pytest.approx(expected, rel=1e-5)
    assert_sums_to_one(mixture, "the", tolerance=1e-4)
    assert [token.oov for token in mixture.tokens("caf\u00e9\u00a0cafe\u0301")] == [False] * 3
    assert mixture.report(["the cat"], segments=True)[0]["segmented_by"] == "pets"
    assert {"caf\u00e9", "dog"} <= {
        w for sample in mixture.generate(count=100, seed=0) for w in sample.text.split()
    }


def test_arpa_imports_alone_stay_verbatim_and_unsegmented(imported, output):
    mixture = nucore.mix([imported, imported], output, weights=[1, 1])
    mixture.warm_up()
    assert [token.oov for token in mixture.tokens("caf\u00e9 cafe\u0301")] == [True, False, False]
    with pytest.raises(nucore.InputError, match="no segmentation"):
        mixture.segment("the cat")


@pytest.mark.parametrize(("option", "value"), [("unit", "char"), ("case", "upper")])
def test_other_text_rules_are_refused(train, pets, output, option, value):
    with pytest.raises(nucore.InputError, match=f"other has {option} {value}.*same --{option}"):
        nucore.mix([pets, train(["a b"], "other", **{option: value})], output, weights=[1, 1])
    assert not output.exists()


@pytest.mark.parametrize(
    "weights",
    [
        "",
        "1",
        "1,2,3",
        "a,b",
        "1,0",
        "1,-1",
        "-1,-1",
        "nan,1",
        "inf,1",
        "1e308,1e308",
        1,
        [None, 1],
        ["1", "1"],
    ],
)
def test_bad_weights_are_refused(pets, output, weights):
    with pytest.raises(nucore.InputError, match="weights"):
        nucore.mix([pets, pets], output, weights=weights)


def test_other_mistakes_are_named(pets, output, tmp_path):
    (blank := tmp_path / "blank.txt").write_text("\n \n")
    for models, destination, options, message in [
        ([pets], output, {"weights": [1]}, "two models"),
        (pets.path, output, {"weights": [1]}, "two models"),
        ([pets] * 65, output, {"weights": [1] * 65}, "mix fewer"),
        ([pets, pets], output, {}, "either --dev"),
        ([pets, pets], output, {"dev": blank, "weights": [1, 1]}, "not both"),
        ([pets, pets], output, {"dev": ["a text"]}, "path of a text file"),
        ([pets, pets], output, {"dev": blank}, "no text"),
        ([pets, pets], output, {"dev": tmp_path / "absent"}, "absent"),
        ([pets, blank], output, {"weights": [1, 1]}, "not a nucore model"),
        ([pets, pets], pets.path, {"weights": [1, 1]}, "also an input"),
        ([pets, pets], blank, {"dev": blank}, "also an input"),
    ]:
        with pytest.raises(nucore.Error, match=message):
            nucore.mix(models, destination, **options)
    assert list(tmp_path.iterdir()) == [blank]


def test_damage_is_not_copied(pets, model, tmp_path, output):
    data = bytearray(model.path.read_bytes())
    data[len(data) // 2] ^= 1
    (tmp_path / "damaged.lmdb").write_bytes(data)
    with pytest.raises(nucore.ModelFileError, match="damaged"):
        nucore.mix([pets, tmp_path / "damaged.lmdb"], output, weights=[1, 1])


def test_models_of_two_regions_mix_with_a_warning(tmp_path):
    options = {"sentences": ["cuesta 1,000 pesos"], "order": 2, "estimator": "kneser-ney"}
    models = [nucore.train(output=tmp_path / code, language=code, **options) for code in ("es-MX", "es")]
    with pytest.warns(nucore.InputWarning, match="spell some numbers differently"):
        mixed = nucore.mix(models, tmp_path / "mixed", weights=[1, 1])
    assert mixed.tokenize("1,000") == ["mil"]
