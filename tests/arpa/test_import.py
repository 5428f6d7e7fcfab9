import bz2
import gzip
import lzma
import math
import re
import shutil
import subprocess

import pytest

import nucore
from nucore.arpa import import_arpa
from nucore.trie import writing

LN_10 = math.log(10)
# Worked out from the small file's numbers.
SCORES = {
    "the café": -0.2 - 0.05 - 0.01,
    "the 42": -0.2 + (-0.1 - 0.7) + (0.5 - 0.75),
    "café zzz": (-0.5 - 1) + (-0.125 - 1.5) - 0.75,
    "": -0.5 - 0.75,
}


def log10_scores(model, texts):
    return (model.score_batch(texts) / LN_10).tolist()


def backed_off(entries, ngram):
    """The format's definition of a conditional."""
    if ngram in entries:
        return entries[ngram][0]
    return entries.get(ngram[:-1], (0, 0))[1] + backed_off(entries, ngram[1:])


def test_describes_the_model(imported, small):
    model = imported(small)
    assert (model.info.kind, model.info.estimator, model.info.ngram_counts) == ("backoff", "arpa", [6, 4, 2])
    assert model.vocabulary == ("<unk>", "</s>", "the", "café", "42")
    with pytest.raises(nucore.InputError, match="no segmentation"):
        model.segment("the café")


DIALECTS = {
    "plain": str,
    "spaces": lambda text: text.replace("\t", "  ").replace("\n", " \n "),
    "tabs": lambda text: text.replace(" ", "\t"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "dense": lambda text: text.replace("\n\n", "\n").rstrip(),
    "sparse": lambda text: text.replace("\n", "\n\n"),
    "preamble": lambda text: "Format:\n\\data\\\nngram 1=nr  # 1-grams\n\\1-grams:\n\\end\\\n" + text,
    "trailer": lambda text: text + "written on Monday\n",
    "padded counts": lambda text: re.sub(r"ngram (\d)=", r"ngram  \1=      ", text),
    "upper-case markers": lambda text: re.sub(r"<\S+>", lambda marker: marker[0].upper(), text),
    "exponents": lambda text: (
        text.replace("-0.05", "-5E-02").replace("-1.5", "-.15e+1").replace("\t0.5", "\t+.5")
    ),
    "long numbers": lambda text: text.replace("-0.75", "-0.75000000000000000000000000001"),
    "weight at the top order": lambda text: text.replace("<s> the café", "<s> the café\t-3"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_reads_every_dialect_alike(imported, small, dialect):
    model = imported(DIALECTS[dialect](small))
    assert log10_scores(model, SCORES) == pytest.approx(list(SCORES.values()), abs=1e-6)


def test_takes_a_legacy_encoding_when_it_is_named(imported, small):
    with pytest.warns(nucore.InputWarning, match=r"line 11: the word 'caf\\xe9'.*--encoding"):
        assert "café" not in imported(small.encode("latin-1"))
    assert "café" in imported(small.encode("latin-1"), encoding="latin-1")


@pytest.mark.parametrize(
    "word", ["a\xa0b", "\u3000", "cafe\u0301", "\\end\\", "-1.5", "#0", "\ufeffthe", "x" * 5000]
)
def test_keeps_words_as_the_file_spells_them(imported, small, word):
    model = imported(small.replace("42", word))
    assert model.score(f"the {word}") / LN_10 == pytest.approx(SCORES["the 42"])


def test_a_form_feed_stays_inside_a_word(imported, small):
    assert "\fthe" in imported(small.replace("42", "\fthe")).vocabulary


@pytest.mark.parametrize("zero", ["-inf", "-Infinity", "-1.#INF00", "-99", "-3.40282e+38", "-1e999"])
def test_zero_probability_and_weight_become_finite(imported, small, zero):
    model = imported(small.replace("-1.25\t42\t0.5", f"{zero}\t42\t{zero}"))
    assert log10_scores(model, ["42"]) == pytest.approx([-0.5 - 99 - 99 - 0.75])


def test_a_positive_log_probability_becomes_zero(imported, small):
    assert log10_scores(imported(small.replace("-0.05", "0.0004")), ["the café"]) == pytest.approx([-0.21])


def test_order_one_without_markers(imported):
    model = imported("\\data\\\nngram 1=2\n\\1-grams:\n-0.25 a -7\n-0.5 b\n\\end\\\n")
    assert model.info.ngram_counts == [2]
    assert [token.logprob / LN_10 for token in model.tokens("a b c")] == pytest.approx(
        [-0.25, -0.5, -100, -100]
    )


@pytest.mark.parametrize("heading", ["", "\\4-grams:\n"])
def test_an_empty_top_section_leaves_the_weights_below_it_in_force(imported, small, heading):
    text = small.replace("3=2\n", "3=2\nngram 4=0\n").replace("\\end", f"{heading}\\end")
    model = imported(text.replace("<s> the café", "<s> the café\t-3"))
    assert log10_scores(model, ["the café"]) == pytest.approx([SCORES["the café"] - 3])


def test_both_spellings_of_unknown_are_one_word_as_in_kenlm(imported, small, tmp_path, assert_equals_kenlm):
    text = small.replace("42", "<UNK>").replace("2=4", "2=5").replace("-0.7\tthe", "-2\tthe <unk>\n-0.7\tthe")
    assert_equals_kenlm(imported(text), tmp_path / "in.arpa", ["the zzz", "zzz <UNK> the", "<unk>"])


@pytest.mark.parametrize(("seed", "order"), list(enumerate([1, 2, 3, 3, 4, 4, 5, 6, 16])))
def test_pruned_models_follow_the_definition(imported, random_arpa, entries_of, monkeypatch, seed, order):
    monkeypatch.setattr(writing, "_SHARD_NGRAMS", 20)
    text, texts = random_arpa(seed, order)
    model, entries = imported(text), entries_of(text)
    assert sum(model.info.ngram_counts) == len(entries)
    for sentence in texts:
        words = ("<s>", *sentence.replace("zzz", "<unk>").split(), "</s>")
        expected = [LN_10 * backed_off(entries, words[:end][-order:]) for end in range(2, len(words) + 1)]
        assert [token.logprob for token in model.tokens(sentence)] == pytest.approx(expected, abs=1e-5)
        assert model.score(sentence) == pytest.approx(sum(expected), abs=1e-4)
        state = model.start()
        for word, wanted in zip(words[1:], expected, strict=True):
            logprob, state = model.step(state, word)
            assert logprob == pytest.approx(wanted, abs=1e-5)
        assert dict(model.next(sentence))["</s>"] == pytest.approx(expected[-1], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kenlm-test", "kenlm-test_nounk", "irstlm-wb3"])
def test_real_files_score_as_in_kenlm(data_dir, tmp_path, entries_of, assert_equals_kenlm, name):
    path = data_dir / "formats" / "arpa" / f"{name}.arpa"
    model = import_arpa(path, tmp_path / "model")
    ngrams = [" ".join(n) for n in entries_of(path.read_text()) if not {"<s>", "</s>"} & set(n)]
    joined = [f"{first} {second}" for first, second in zip(ngrams, reversed(ngrams), strict=True)]
    assert_equals_kenlm(model, path, [*ngrams, *joined, "zzz"])


@pytest.mark.slow
def test_real_files_that_kenlm_refuses(data_dir, tmp_path):
    folder = data_dir / "formats" / "arpa"
    kaldi = import_arpa(folder / "kaldi-missing_backoffs.arpa", tmp_path / "kaldi")
    assert log10_scores(kaldi, ["a b"]) == pytest.approx([-1.30490 - 0.34958 - 0.23940])
    cmu = import_arpa(folder / "cmuclmtk-100.lm.gz", tmp_path / "cmu")
    assert cmu.info.ngram_counts == [400, 1082, 1307]
    assert cmu.tokens("zero vector the")[2].logprob / LN_10 == pytest.approx(-0.5725)


@pytest.mark.skipif(not shutil.which("lmplz"), reason="KenLM's lmplz is not on PATH")
@pytest.mark.parametrize("pruning", [[], ["--prune", "0", "1", "2"]])
@pytest.mark.slow
def test_lmplz_models_score_as_in_kenlm(split_corpus, imported, tmp_path, assert_equals_kenlm, pruning):
    command = ["lmplz", "-o", "5", "-S", "40M", "-T", tmp_path, "--discount_fallback", *pruning]
    corpus = "\n".join([*split_corpus[0], ""]).encode()
    model = imported(subprocess.run(command, input=corpus, capture_output=True, check=True).stdout)
    assert_equals_kenlm(model, tmp_path / "in.arpa", split_corpus[1])
    assert sum(math.exp(c.logprob) for c in model.next("of the", 10**6)) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2=4", "2=3", r"line 18: the header says `ngram 2=3`, and this is one more"),
        ("2=4", "2=999999999", r"line 20: .*ngram 2=999999999.*ends after 4"),
        ("2=4", "2=99999999999", r"line 3: .*at most"),
        ("ngram 2=4\n", "", r"line 3: expected `ngram 2=`"),
        ("ngram 1=6", "ngram one", r"line 2: expected a count"),
        (
            "3=2\n",
            "3=2\n" + "".join(f"ngram {n}=0\n" for n in range(4, 18)),
            r"line 18: the order is over 16",
        ),
        ("ngram 3=2\n", "", r"line 19: expected `\\end\\`"),
        ("\\2-grams", "\\3-grams", r"line 14: expected `\\2-grams:`"),
        ("\t-0.4", "\t-0,4", r"line 16: .*not a finite number"),
        ("the 42", "the dog", r"line 18: the word 'dog' is not among the 1-grams"),
        ("the 42", "the", r"line 18: .*too few words for a 2-gram"),
        ("the 42", "the 42 the", r"line 18: .*too many words for a 2-gram"),
        ("the 42", "the 42 -1 -1", r"line 18: .*too many fields"),
        ("the 42", "the 42 inf", r"line 18: .*not a finite number"),
        *[
            ("-0.7\t", f"{bad}\t", r"line 18: .*log probability")
            for bad in ("nan", "-0,7", "-", "-1e", "inf")
        ],
        ("\\end\\", "", r"line 24: .*cut short"),
        ("\\data\\", "iARPA\n\\data\\", r"line 1: .*compile-lm"),
        ("\\data\\", "", r"not an ARPA file"),
    ],
)
def test_a_faulty_file_is_refused_and_the_old_model_stays(imported, small, tmp_path, old, new, message):
    before = imported(small).info.fingerprint
    with pytest.raises(nucore.InputError, match=rf"in\.arpa.*{message}"):
        imported(small.replace(old, new))
    assert nucore.load(tmp_path / "in.lmdb").info.fingerprint == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.arpa", "in.lmdb"]


@pytest.mark.slow
def test_every_truncation_is_refused(imported, small):
    for data in (small.rstrip().encode(), gzip.compress(small.encode())):
        for size in range(len(data)):
            with pytest.raises(nucore.InputError):
                imported(data[:size])


def test_lines_are_counted_across_blocks(imported):
    words = [f"-5\tword{number}\n" for number in range(150_000)]
    with pytest.raises(nucore.InputError, match="line 150006: the word 'dog'"):
        imported(
            "".join(
                ["\\data\\\nngram 1=150000\nngram 2=1\n\\1-grams:\n", *words, "\\2-grams:\n-1 dog word7\n"]
            )
        )


def test_refuses_to_overwrite_its_input(small, tmp_path):
    path = tmp_path / "in.arpa"
    path.write_bytes(small.encode())
    with pytest.raises(nucore.InputError, match="also an input"):
        import_arpa(path, path)
    assert path.read_bytes() == small.encode()
