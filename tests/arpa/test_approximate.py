import gzip
import math
import random
import subprocess
import sys

import pytest

import nucore

KNESER_NEY = {"estimator": "kneser-ney", "order": 4}


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.arpa"


@pytest.fixture(scope="module")
def dev(split_corpus, tmp_path_factory):
    path = tmp_path_factory.mktemp("dev") / "dev.txt"
    path.write_text("\n".join([*split_corpus[1][:200], "", "zzz the zzz"]))
    return path


def backed_off(entries, ngram):
    if ngram in entries:
        return entries[ngram][0]
    return entries.get(ngram[:-1], (0, 0))[1] + backed_off(entries, ngram[1:])


def assert_normalized(entries, contexts=40):
    words = [ngram for ngram in entries if len(ngram) == 1]
    listed = sorted({ngram[:-1] for ngram in entries})
    for context in [(), ("<s>",), *random.Random(0).sample(listed, min(contexts, len(listed)))]:
        assert sum(10 ** backed_off(entries, context + word) for word in words) == pytest.approx(1, abs=1e-5)


def assert_takes_conditionals(entries, model, ngrams):
    assert ngrams
    for ngram in random.Random(0).sample(ngrams, min(300, len(ngrams))):
        expected = model.tokens(list(ngram), bos=False, eos=False)[-1].logprob / math.log(10)
        assert entries[ngram][0] == pytest.approx(expected, abs=2e-4), ngram


def opening_or_short(entries):
    """The n-grams whose conditionals depend on nothing before them."""
    return [ngram for ngram in entries if (ngram[0] == "<s>") == (len(ngram) > 1)]


@pytest.mark.parametrize(
    "options",
    [{}, {"kind": "state"}, {"order": 1}, {"prune": "0,1,2", "compact": True, "min_count": 2}],
    ids=str,
)
def test_ngrams_take_their_conditionals_and_contexts_sum_to_one(
    split_corpus, tmp_path, output, entries_of, options
):
    model = nucore.train(sentences=split_corpus[0][:400], output=tmp_path / "m", **KNESER_NEY | options)
    written = nucore.export_arpa(model, output, approximate=True)
    entries = entries_of(output.read_text())
    assert (written.exact, written.left_out, sum(written.ngram_counts)) == (False, [], len(entries))
    assert written.ngram_counts[: model.order] == model.info.ngram_counts
    assert_takes_conditionals(entries, model, opening_or_short(entries))
    if model.info.kind == "nonuniform":
        options = KNESER_NEY | options | {"persistence": 0.5}
        model = nucore.train(sentences=split_corpus[0][:400], output=tmp_path / "half", **options)
    assert_takes_conditionals(entries, model, [ngram for ngram in entries if ngram[0] != "<s>"])
    assert_normalized(entries)


def test_a_mixture_has_the_ngrams_of_all_its_models(mixture, output, entries_of):
    nucore.export_arpa(mixture, output, approximate=True)
    entries, members = entries_of(output.read_text()), set()
    for name in ("state", "nonuniform"):
        nucore.export_arpa(mixture.path.with_name(name), output, approximate=True)
        members |= entries_of(output.read_text()).keys()
    assert entries.keys() == members
    assert_takes_conditionals(entries, mixture, opening_or_short(entries))
    assert_normalized(entries)


def test_a_mixture_of_a_context_model_with_itself_is_exact(
    context_model, split_corpus, tmp_path, output, assert_equals_kenlm
):
    twice = nucore.mix([context_model, context_model], tmp_path / "twice", weights=[0.4, 0.6])
    nucore.export_arpa(twice, output, approximate=True)
    assert_equals_kenlm(context_model, output, split_corpus[1])


def test_contexts_that_list_every_word(tmp_path, output, entries_of):
    rng = random.Random(0)
    lines = [" ".join(rng.choices(["a", "b", "<unk>"], k=rng.randrange(1, 9))) for _ in range(500)]
    nucore.export_arpa(
        nucore.train(sentences=lines, output=tmp_path / "m", **KNESER_NEY), output, approximate=True
    )
    entries = entries_of(output.read_text())
    assert_normalized(entries, contexts=1000)
    assert max(abs(weight) for _, weight in entries.values()) < 3


@pytest.mark.parametrize("seed", range(4))
def test_imports_that_do_not_sum_to_one_still_give_a_model(
    imported, random_arpa, small, tmp_path, output, entries_of, kenlm, seed
):
    first = imported(random_arpa(seed, 4)[0]).path.rename(tmp_path / "first")
    second = imported(small.replace("the 42", "</s> <s>"))
    nucore.export_arpa(nucore.mix([first, second], tmp_path / "m", weights=[1, 1]), output, approximate=True)
    assert_normalized(entries_of(output.read_text()), contexts=1000)
    assert math.isfinite(kenlm.Model(str(output)).score("a b the café zzz"))


def test_the_cost_is_what_kenlm_measures(mixture, dev, output, kenlm):
    written = nucore.export_arpa(mixture, output, approximate=True, dev=dev)
    peer, lines = kenlm.Model(str(output)), [line for line in dev.read_text().splitlines() if line]
    tokens = sum(len(line.split()) + 1 for line in lines)
    assert written.arpa_perplexity == pytest.approx(10 ** (-sum(map(peer.score, lines)) / tokens), rel=1e-5)
    assert written.model_perplexity == pytest.approx(math.exp(-mixture.score_batch(lines).sum() / tokens))
    assert written.arpa_perplexity == pytest.approx(written.model_perplexity, rel=0.03)


def test_an_exact_export_is_the_same_with_the_flag_and_costs_nothing(context_model, dev, output):
    nucore.export_arpa(context_model, output)
    plain = output.read_bytes()
    written = nucore.export_arpa(context_model, output, approximate=True, dev=dev)
    assert written.exact
    assert output.read_bytes() == plain
    assert written.arpa_perplexity == pytest.approx(written.model_perplexity, rel=1e-6)


@pytest.mark.slow
def test_classes_and_the_cache_are_left_out_and_named(split_corpus, dev, tmp_path, output):
    options = {"sentences": split_corpus[0][:400], **KNESER_NEY}
    nucore.export_arpa(nucore.train(output=tmp_path / "words", **options), output, approximate=True)
    full = nucore.train(output=tmp_path / "full", classes=[8], cache=True, **options)
    command = [sys.executable, "-m", "nucore", "export-arpa", full.path, "--approximate", "--dev", dev]
    run = subprocess.run([*command, "-o", "-"], capture_output=True, text=True, check=True)
    assert run.stdout == output.read_text()
    for words in ("left out", "8 word classes", "the cache", "in the ARPA file", "cost"):
        assert words in run.stderr


def test_an_unfit_dev_text_is_refused_and_nothing_is_written(model, tmp_path, output):
    (blank := tmp_path / "blank.txt").write_text("\n \n")
    for dev, message in [
        (blank, "no text"),
        (tmp_path / "gone", "gone"),
        (["a"], "path"),
    ]:
        with pytest.raises(nucore.InputError, match=message):
            nucore.export_arpa(model, output, approximate=True, dev=dev)
    assert not output.exists()
    with pytest.raises(nucore.InputError, match="also an input"):
        nucore.export_arpa(model, blank, approximate=True, dev=blank)


@pytest.mark.slow
def test_the_default_ptb_model_beats_kenlms_own_in_kenlm(data_dir, tmp_path, output, kenlm):
    model = nucore.train(data_dir / "ptb" / "train.txt.gz", tmp_path / "ptb")
    nucore.export_arpa(model, output, approximate=True)
    with gzip.open(data_dir / "ptb" / "test.txt.gz", "rt") as file:
        lines = file.readlines()
    total = sum(map(kenlm.Model(str(output)).score, lines))
    assert 10 ** (-total / sum(len(line.split()) + 1 for line in lines)) <= 137.8
