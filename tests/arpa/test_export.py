import bz2
import gzip
import lzma
import math
import shutil
import subprocess
import sys

import pytest

import nucore
from nucore.arpa import export_arpa
from nucore.trie import writing


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.arpa"


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"order": 1},
        {"order": 2, "estimator": "paper", "iterations": 2},
        {"order": 4, "estimator": "paper", "iterations": 0, "prune": "0,1"},
        {"order": 4},
        {"order": 5, "estimator": "kneser-ney", "min_count": 2},
        {"order": 4, "prune": "0,1,2", "compact": True},
        {"order": 3, "estimator": "kneser-ney", "prune": "0,100000"},
    ],
    ids=str,
)
def test_context_models_score_the_same_in_kenlm(split_corpus, tmp_path, output, assert_equals_kenlm, options):
    model = nucore.train(sentences=split_corpus[0], output=tmp_path / "model", kind="context", **options)
    export_arpa(model, output)
    assert_equals_kenlm(model, output, split_corpus[1])


def test_a_character_models_space_has_a_stand_in(split_corpus, tmp_path, output, assert_equals_kenlm):
    options = {"kind": "context", "estimator": "kneser-ney", "unit": "char"}
    model = nucore.train(sentences=split_corpus[0], output=tmp_path / "model", **options)
    export_arpa(model.path, output)
    assert_equals_kenlm(
        model, output, split_corpus[1], lambda text: " ".join(text).replace("   ", " <space> ")
    )


@pytest.mark.parametrize(("seed", "order"), list(enumerate([1, 2, 3, 3, 3, 4, 4, 5, 6])))
def test_any_imported_model_loads_in_kenlm(
    imported, random_arpa, output, assert_equals_kenlm, monkeypatch, seed, order
):
    monkeypatch.setattr(writing, "_SHARD_NGRAMS", 20)
    text, texts = random_arpa(seed, order)
    model = imported(text)
    export_arpa(model, output)
    assert_equals_kenlm(model, output, texts)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kenlm-test", "kenlm-test_nounk", "irstlm-wb3"])
def test_a_round_trip_keeps_just_the_files_entries(data_dir, imported, output, entries_of, name):
    text = (data_dir / "formats" / "arpa" / f"{name}.arpa").read_text()
    export_arpa(imported(text), output)
    before, after = entries_of(text), entries_of(output.read_text())
    assert after.keys() == before.keys()
    for ngram, values in before.items():
        assert after[ngram] == pytest.approx(values, rel=1e-6, abs=1e-10)


def test_a_missing_suffix_is_not_written_where_kenlm_restores_it(
    imported, small, output, entries_of, assert_equals_kenlm
):
    text = small.replace("the café </s>", "the café 42")
    model = imported(text)
    export_arpa(model, output)
    assert entries_of(output.read_text(encoding="utf-8")) == entries_of(text)
    assert_equals_kenlm(model, output, ["the café 42", "café 42"])


@pytest.mark.parametrize("value", ["0", "-0.0000001234", "-0.9999999", "-10", "-99", "-123456.5"])
def test_numbers_are_written_in_full(imported, small, output, value):
    export_arpa(imported(small.replace("-0.7\t", f"{value}\t")), output)
    assert f"\n{value}\tthe 42\n" in output.read_text(encoding="utf-8")


@pytest.mark.slow
def test_ngrams_are_sorted_in_the_order_of_the_words(context_model, output, entries_of):
    export_arpa(context_model, output)
    ngrams = list(entries_of(output.read_text()))
    places = {ngram[0]: place for place, ngram in enumerate(ngrams) if len(ngram) == 1}
    assert len(ngrams) == sum(context_model.info.ngram_counts)
    assert ngrams == sorted(ngrams, key=lambda ngram: (len(ngram), [places[word] for word in ngram]))


@pytest.mark.parametrize(("suffix", "library"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_the_name_chooses_the_compression(imported, small, output, suffix, library):
    model, packed = imported(small), output.with_suffix(f".{suffix}")
    export_arpa(model, output)
    export_arpa(model, packed)
    assert library.decompress(packed.read_bytes()) == output.read_bytes()


@pytest.mark.skipif(not shutil.which("build_binary"), reason="KenLM's build_binary is not on PATH")
@pytest.mark.parametrize("structure", ["probing", "trie"])
@pytest.mark.slow
def test_build_binary_takes_it(context_model, split_corpus, output, assert_equals_kenlm, structure):
    export_arpa(context_model, output)
    binary = output.with_suffix(".bin")
    subprocess.run(["build_binary", "-S", "40M", structure, output, binary], check=True, capture_output=True)
    assert_equals_kenlm(context_model, binary, split_corpus[1])


@pytest.fixture(params=["exact", "nonuniform", "mixture"])
def exported(request, context_model, model, mixture, output):
    """Write `output`, and return a model that has the file's scores."""
    if request.param == "exact":
        export_arpa(context_model, output)
        return context_model
    export_arpa(model if request.param == "nonuniform" else mixture, output, approximate=True)
    return nucore.import_arpa(output, output.with_suffix(".lmdb"))


def test_pocketsphinx_gives_the_same_scores(exported, split_corpus, output):
    pocketsphinx = pytest.importorskip("pocketsphinx")
    peer = pocketsphinx.NGramModel.readfile(str(output))
    for text in split_corpus[1][200:300]:
        words = ["<s>", *text.split(), "</s>"]
        theirs = [peer.prob(words[:end][::-1][:3]) * math.log(1.0001) for end in range(2, len(words) + 1)]
        # It quantizes its values to 16 bits.
        assert [token.logprob for token in exported.tokens(text)] == pytest.approx(theirs, abs=0.01)


@pytest.mark.slow
def test_kaldi_makes_a_grammar_with_the_same_scores(exported, split_corpus, output):
    pytest.importorskip("kaldilm")
    table = output.with_name("words.txt")
    command = [sys.executable, "-m", "kaldilm", "--disambig-symbol=#0", f"--write-symbol-table={table}"]
    run = subprocess.run([*command, output], check=True, capture_output=True, text=True)
    assert "skipped" not in run.stderr
    symbols = dict(line.split()[::-1] for line in table.read_text().splitlines())
    rows = [line.split("\t") for line in run.stdout.splitlines() if line]
    arcs = {(row[0], symbols[row[2]]): (row[1], float([*row, 0][4])) for row in rows if len(row) > 2}
    arcs |= {(row[0], "</s>"): (None, float([*row, 0][1])) for row in rows if len(row) <= 2}
    for text in split_corpus[1][200:300]:
        state, cost = rows[0][0], 0.0
        for word in [*text.split(), "</s>"]:
            label = None
            while label != word:
                label = word if (state, word) in arcs else "#0"
                state, weight = arcs[state, label]
                cost += weight
        assert -cost == pytest.approx(exported.score(text), abs=1e-3)


@pytest.mark.parametrize("kind", ["nonuniform", "state"])
def test_other_kinds_are_explained(tmp_path, output, kind):
    model = nucore.train(sentences=["a b"], output=tmp_path / "model", kind=kind, estimator="kneser-ney")
    with pytest.raises(nucore.InputError, match=f"ARPA cannot hold the {kind} kind.*--approximate.*--kind"):
        export_arpa(model, output)
    assert not output.exists()


def test_a_mixture_is_explained(mixture, output):
    with pytest.raises(nucore.InputError, match=r"cannot hold a mixture.*--approximate.*--kind context"):
        export_arpa(mixture, output)


def test_a_verbatim_model_keeps_every_character_as_a_word(tmp_path, output, assert_equals_kenlm, entries_of):
    """NeMo spells token n as chr(100 + n), which takes in Unicode's spaces and the marks that NFC changes."""
    tokens = [chr(100 + number) for number in range(1024)]
    lines = [" ".join(tokens[first : first + 16]) for first in range(0, 1024, 8)]
    (corpus := tmp_path / "tokens.txt").write_text("\n".join(lines), encoding="utf-8")
    model = nucore.train(
        corpus, tmp_path / "model", verbatim=True, order=2, estimator="kneser-ney", kind="context"
    )
    export_arpa(model, output)
    assert {ngram[0] for ngram in entries_of(output.read_text("utf-8"))} == {*tokens, "<s>", "</s>", "<unk>"}
    assert_equals_kenlm(model, output, lines)


def test_a_model_over_kaldis_symbol_table_compiles_with_it(tmp_path, output):
    pytest.importorskip("kaldilm")
    symbols = ["<eps>", "<unk>", "door", "drawer", "open", "the", "#0", "<s>", "</s>"]
    (table := tmp_path / "words.txt").write_text("".join(f"{word} {n}\n" for n, word in enumerate(symbols)))
    model = nucore.train(
        sentences=["open the door", "open the drawer"], output=tmp_path / "model", vocab=table
    )
    export_arpa(model, output, approximate=True)
    command = [
        sys.executable,
        "-m",
        "kaldilm",
        "--disambig-symbol=#0",
        f"--read-symbol-table={table}",
        output,
    ]
    run = subprocess.run(command, check=True, capture_output=True, text=True)
    assert "skipped" not in run.stderr
    assert {row[2] for row in map(str.split, run.stdout.splitlines()) if len(row) > 2} == set("123456")


def test_kaldis_own_symbols_and_lost_text_rules_are_named(tmp_path, output):
    model = nucore.train(sentences=["A #0 b"], output=tmp_path / "model", kind="context", case="lower")
    with pytest.warns(nucore.InputWarning, match="#0 among its words.*Kaldi"):
        assert "lower case" in export_arpa(model, output).left_out[0]


def test_a_token_with_a_space_is_refused(tmp_path, output):
    model = nucore.train(sentences=[["new york"]], output=tmp_path / "model", kind="context")
    with pytest.raises(nucore.InputError, match="'new york'"):
        export_arpa(model, output)


def test_a_failure_leaves_the_old_file(context_model, tmp_path, output):
    def interrupt(stage, done, total):
        if stage == "Writing":
            raise KeyboardInterrupt

    output.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        export_arpa(context_model, output, progress=interrupt)
    assert list(tmp_path.iterdir()) == [output]
    assert output.read_text() == "old"


def test_unfit_outputs_are_refused(context_model, tmp_path):
    refusals = {
        context_model.path: "also an input",
        tmp_path: "regular file",
        tmp_path / "a" / "b": "not exist",
    }
    for path, message in refusals.items():
        with pytest.raises(nucore.InputError, match=message):
            export_arpa(context_model, path)


@pytest.mark.slow
def test_the_commands_work_through_a_pipe(context_model, split_corpus, tmp_path):
    command, copy = [sys.executable, "-m", "nucore"], tmp_path / "copy.lmdb"
    text = subprocess.check_output([*command, "export-arpa", context_model.path, "-o", "-"])
    assert b"backoff" in subprocess.check_output([*command, "import-arpa", "-", "-o", copy], input=text)
    expected = context_model.score_batch(split_corpus[1])
    assert nucore.load(copy).score_batch(split_corpus[1]) == pytest.approx(expected, abs=1e-4)
