import bz2
import codecs
import gzip
import lzma
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

import nucore
from nucore.text import streams
from nucore.text.advice import unknown_word_warning
from nucore.text.files import read_lines

LINES = ["größe 大小", "", "the end"]
SPACES = " \t\n\r\x0b\x0c\x1c\x1f\x85\xa0\u2003\u2028\u3000"
TEXTS = st.text(st.sampled_from(f"{SPACES}ab\0é\u0301大😀\x7f"), max_size=200) | st.text().filter(
    lambda t: "<" not in t
)


@pytest.fixture(scope="module")
def characters(tmp_path_factory):
    path = tmp_path_factory.mktemp("characters") / "m"
    return nucore.train(sentences=["ab  a", "大 b"], output=path, unit="char", order=3)


@pytest.mark.parametrize("chunk", [1, 7, 1 << 20])
@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_every_way_to_save_a_file_reads_the_same(encoding, end, compress, chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_BYTES", chunk)
    for last in ("", end):
        (tmp_path / "f").write_bytes(compress((end.join(LINES) + last).encode(encoding)))
        assert list(read_lines(tmp_path / "f")) == LINES


def test_named_encodings_and_big_endian_marks(tmp_path):
    (tmp_path / "f").write_bytes("größe\n".encode("cp1252"))
    assert list(read_lines(tmp_path / "f", "cp1252")) == ["größe"]
    (tmp_path / "f").write_bytes(codecs.BOM_UTF16_BE + "größe\n".encode("utf-16-be"))
    assert list(read_lines(tmp_path / "f")) == ["größe"]


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"one\r\ntwo\rgr\xf6\xdfe\n", None, r"f, line 3: byte 0xf6 .* --encoding"),
        (b"line\n" * 300_000 + b"\xff", None, "line 300001"),
        (b"cut \xe5\xa4", None, "line 1"),
        (b"one\n\0\1\2", None, "line 2: .*binary"),
        ("no mark".encode("utf-16-le"), None, "utf-16-le"),
        (gzip.compress(b"words " * 1000)[:-12], None, "cut short"),
        (b"PK\3\4....", None, "zip"),
        (b"text", "klingon", "not a known text encoding"),
        (b"text", "base64", "not a known text encoding"),
    ],
    ids=range(9),
)
def test_unreadable_files_name_the_cause(data, encoding, message, tmp_path):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(nucore.InputError, match=message):
        list(read_lines(tmp_path / "f", encoding))


@pytest.mark.slow
def test_a_model_is_no_corpus(model_path, tmp_path):
    with pytest.raises(nucore.InputError, match="a model file"):
        nucore.train(model_path, tmp_path / "m")


@pytest.mark.slow
@given(TEXTS)
def test_words_are_split_as_python_splits_them(model, text):
    assert model.tokenize(text) == unicodedata.normalize("NFC", text).split()


@given(TEXTS)
def test_a_run_of_white_space_is_one_character(characters, text):
    assert characters.tokenize(text) == list(" ".join(unicodedata.normalize("NFC", text).split()))


@given(st.lists(TEXTS | st.lists(st.text(max_size=3), max_size=4), max_size=5))
def test_a_batch_scores_each_text_as_it_scores_alone(model, texts):
    assert model.score_batch(texts).tolist() == [model.score(text) for text in texts]


def test_token_lists_are_taken_as_they_are(model):
    tokens = model.tokens(["the", "the object", "", "e\u0301", "\n"], eos=False)
    assert [(t.token, t.oov) for t in tokens[:4]] == [
        ("the", False),
        ("the object", True),
        ("", True),
        ("e\u0301", True),
    ]


def test_markers_in_queries(model, characters):
    assert model.score("<s> the object </s>") == model.score("the object")
    assert model.score("<s> the object </s>", bos=False, eos=False) == model.score("the object")
    assert model.score("the </s> <s> <UNK> object") == model.score("the zz zz zz object")
    assert model.totals_batch(["the <Unk> <s> object"]).oov_count.tolist() == [2]
    assert characters.tokenize("<s> a <unk>b </s>") == ["a", " ", "<unk>", "b"]


def test_markers_and_blank_lines_in_training(tmp_path):
    plain = nucore.train(sentences=["A B", "C", "D <unk>"], output=tmp_path / "plain", case="upper")
    marked = nucore.train(
        sentences=["<s> a b </s>", " ", "c </s> <s> d <UNK>"], output=tmp_path / "m", case="upper"
    )
    assert marked.info.fingerprint == plain.info.fingerprint


def test_a_model_applies_its_own_case_and_normal_form(tmp_path):
    model = nucore.train(sentences=["Cafe\u0301 ÜBER"], output=tmp_path / "m", case="lower")
    assert model.vocabulary[2:] == ("café", "über")
    assert model.totals_batch(["CAFÉ U\u0308ber"]).oov_count.tolist() == [0]
    assert "CAFE\u0301" in model
    assert "tea" not in model


def test_the_warning_says_when_case_is_why(model):
    assert unknown_word_warning(model, ["the object is a class"]) is None
    assert "letter case" in unknown_word_warning(model, ["THE OBJECT IS A CLASS"])
    assert "letter case" not in unknown_word_warning(model, ["das ist kein englischer satz"])
