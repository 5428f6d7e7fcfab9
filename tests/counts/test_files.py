import gzip
import math
import random
import subprocess
import sys
import tarfile

import pytest

import nucore
from nucore.training.counts import train

SENTENCES = ["the cat sat", "the cat ran in 1999", "a dog sat", "the cat sat", "snake_case 7"]


def plain(ngram, times):
    return f"{' '.join(ngram)}\t{times}\n"


def by_year(line):
    """Google Books' spelling, with the annotated twins that it lists too."""

    def spell(ngram, times):
        words = [{"<s>": "_START_", "</s>": "_END_"}.get(word, word) for word in ngram]
        years = [(1999, 1), (2000, times - 1)][: min(times, 2)]
        twins = [[*words[:-1], f"{words[-1]}_NOUN"], ["_DET_", *words[1:]], ["._."], ["_ROOT_=>sat"]]
        return "".join(line(" ".join(each), years) for each in [words, *twins])

    return spell


LAYOUTS = {
    "srilm": plain,
    "spaces and CR LF": lambda ngram, times: f" {'  '.join(ngram)} {times} \r\n\r\n",
    "tabs": lambda ngram, times: "\t".join([*ngram, f"{times}.0\n"]),
    "uniq -c": lambda ngram, times: f"{times:7} {' '.join(ngram)}\n",
    "books 2009": by_year(lambda words, years: "".join(f"{words}\t{y}\t{n}\t9\t8\n" for y, n in years)),
    "books 2012": by_year(lambda words, years: "".join(f"{words}\t{y}\t{n}\t8\n" for y, n in years)),
    "books 2020": by_year(lambda words, years: words + "".join(f"\t{y},{n},8" for y, n in years) + "\n"),
}


@pytest.fixture
def text(count):
    return lambda layout="srilm": "".join(LAYOUTS[layout](*row) for row in count(SENTENCES, 3).items())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_corpus_model(text, trained, assert_is_model_of, layout):
    assert_is_model_of(trained(text(layout), case="lower"), SENTENCES, order=3, case="lower")


def test_web_1t_as_a_folder_its_files_or_an_archive(count, tmp_path, assert_is_model_of):
    root, rows = tmp_path / "data", count(SENTENCES, 3).items()
    for length, names in [(1, ["vocab.gz", "vocab_cs.gz"]), (2, ["2gm-0000.gz"]), (3, ["3gm-0000.gz"])]:
        (folder := root / f"{length}gms").mkdir(parents=True)
        content = "".join(plain(*row) for row in rows if len(row[0]) == length).replace("s>", "S>")
        for name in names:
            (folder / name).write_bytes(gzip.compress(content.encode()))
        if length > 1:
            (folder / f"{length}gm.idx").write_text(f"{names[0]}\t<S> a\n")
    (root / "1gms" / "total").write_text("26\n")
    with tarfile.open(tmp_path / "web.tgz", "w:gz") as archive:
        archive.add(root, "data")
    for source in (root, sorted(root.glob("*/*")), tmp_path / "web.tgz"):
        assert_is_model_of(nucore.train(source, tmp_path / "web.lmdb", counts=True), SENTENCES, order=3)


@pytest.mark.slow
def test_the_command_reads_a_pipe(text, tmp_path, assert_is_model_of):
    command = [sys.executable, "-m", "nucore", "train", "--counts", "-", "-o", tmp_path / "m.lmdb"]
    assert b"kneser-ney" in subprocess.check_output(command, input=text().encode())
    assert_is_model_of(nucore.load(tmp_path / "m.lmdb"), SENTENCES, order=3)


def test_ngrams_that_cross_or_pad_a_sentence_are_ignored(text, trained, assert_is_model_of):
    model = trained(text() + "</s> <s>\t4\n<s> <s> the\t3\nsat </s> </s>\t3\ncat a\t0\n")
    assert_is_model_of(model, SENTENCES, order=3)


def test_a_word_that_the_rules_would_split_is_reported(text, trained):
    content = text().replace("dog", "hot\xa0dog")
    with pytest.warns(nucore.InputWarning, match="U\\+00A0.*--verbatim"):
        assert not any("hot" in word for word in trained(content).vocabulary)
    assert "hot\xa0dog" in trained(content, verbatim=True)


def test_counts_without_markers_get_a_warning(trained):
    with pytest.warns(nucore.InputWarning, match="--no-eos"):
        trained("a 2\nb 1\na b 1\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\t1\n\nthe cat sat\n", "line 3: 'the cat sat' is not words and then a count.*leave out --counts"),
        ("12\n", "line 1: '12' is not words"),
        ("a b\t0.5\n", "line 1: the count .* whole number"),
        ("a b\t-3\n", "line 1: the count .* whole number"),
        ("a\t" + "9" * 400 + "\n", "line 1: .* a count over"),
        ("a\t1999\t3\t1\nb\t1999\n", "line 2: .* a year and its counts"),
        ("a\t1999,3,1\nb\t1999,3,1\t2000,\n", "line 2: .*year,matches,volumes"),
        ("\n\\data\\\nngram 1=3\n", "import-arpa"),
        (b"SRILM_BINARY_COUNTS_001\nmaxorder 3\n\0", "binary counts"),
        ("a" * (2 << 20) + " 1\n", "line 1"),
        ("", "no n-gram"),
        ("a\t0\n<s>\t5\n", "no n-gram"),
        ("a 1\na b c d e f 1\n", "6-grams but no 5-grams"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_faulty_file_is_refused_and_the_old_model_stays(text, trained, tmp_path, content, message):
    before = trained(text()).info.fingerprint
    with pytest.raises(nucore.InputError, match=message):
        trained(content)
    assert nucore.load(tmp_path / "counts.lmdb").info.fingerprint == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["counts.lmdb", "in.counts"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "learned"}, "--estimator learned needs the text"),
        ({"estimator": "paper"}, "--estimator paper needs the text"),
        ({"classes": "8"}, "--classes"),
        ({"cache": True}, "--cache"),
        ({"unit": "char"}, "--unit char"),
        ({"normalize": True}, "--normalize"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "--scheduler"),
        ({"sentences": ["a"]}, "sentences="),
        ({"corpus": "in.counts"}, "once"),
    ],
    ids=str,
)
def test_options_that_need_text_are_refused(text, trained, options, message):
    with pytest.raises(nucore.InputError, match=message):
        trained(text(), **options)


def test_too_many_ngrams_for_the_budget(text, trained, monkeypatch):
    monkeypatch.setattr(train, "BYTES_PER_NGRAM", 20 << 20)
    for options in ({}, {"min_count": 2}):
        with pytest.raises(nucore.ResourceError, match="--memory"):
            trained(text(), memory="512M", **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nucore.InputWarning")
def test_damaged_files_train_or_are_refused_by_name(text, trained):
    outcomes = set()
    for seed in range(150):
        rng = random.Random(seed)
        data = bytearray(text(rng.choice(list(LAYOUTS))).encode())
        for _ in range(rng.randrange(1, 4)):
            place = rng.choice([rng.randrange(len(data)), rng.randrange(20)])
            data[place : place + rng.randrange(4)] = bytes(
                rng.choices(b"\0\t\n\r ,.-09_<\xff", k=rng.randrange(3))
            )
        try:
            model = trained(bytes(data))
        except nucore.InputError as error:
            outcomes.add("refused" if "in.counts" in str(error) else str(error))
        else:
            outcomes.add(round(sum(math.exp(each.logprob) for each in model.next("the", 1000)), 4))
    assert outcomes == {1, "refused"}
