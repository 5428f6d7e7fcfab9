import gzip
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nucore
from nucore import resources
from nucore.cli import app, query
from nucore.text import files
from nucore.text.collector import Collector
from nucore.text.corpora import pieces
from nucore.text.rules import TextRules

FRAGMENTS = ["a", "Bc", "大", "e\u0301", "ß", " ", "  ", "\t", "\u3000", "<unk>", "</s>", "<s>", ",", "\n"]
RULES = [
    TextRules(),
    TextRules(verbatim=True),
    TextRules(case="lower", spoken=True),
    TextRules("char"),
    TextRules("char", "upper"),
    TextRules("char", verbatim=True),
]


def tokens(packed, rules):
    collector = Collector(rules)
    ids = np.concatenate([collector.add(*piece) for piece in packed])
    return collector.words_of(ids.astype(np.int64))


@pytest.mark.slow
@pytest.mark.parametrize("rules", RULES)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=80).map("".join), st.integers(1, 20))
def test_pieces_have_the_tokens_of_the_whole(rules, text, size):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "PIECE_CHARACTERS", size)
        cut = list(pieces.packed_pieces([text + "\n"], rules))
    assert tokens(cut, rules) == tokens([pieces.Piece(rules.pack_lines(text + "\n"))], rules)


@pytest.mark.parametrize("rules", [TextRules("char", "lower"), TextRules("char", "lower", spoken=True)])
@pytest.mark.parametrize("unit", ["ACGT", "你好，世界。", "abe\u0301<unk>\u1112\u1161\u11abΟΔΟΣ"])
def test_a_line_without_spaces_is_cut_between_characters(rules, unit, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_CHARACTERS", 151)
    text = unit * 500 + "\n"
    cut = list(pieces.packed_pieces([text], rules))
    assert len(cut) > 5
    assert tokens(cut, rules) == tokens([pieces.Piece(rules.pack_lines(text))], rules)


def test_a_long_line_gives_the_model_that_it_gives_whole(corpus_path, train, write, monkeypatch):
    line = corpus_path.read_text().replace("\n", " ")[:20_000]
    whole = train(sentences=[line.split()]).info.fingerprint
    monkeypatch.setattr(pieces, "PIECE_CHARACTERS", 1000)
    assert train(write("corpus", line)).info.fingerprint == whole


def test_an_endless_word_is_refused(train, write):
    with pytest.warns(nucore.InputWarning), pytest.raises(nucore.InputError, match="--unit char"):
        train(write("corpus", "a" * (pieces.MAX_WORD_CHARACTERS * 2)))


@pytest.mark.parametrize("reader", ["lines", "train"])
def test_a_line_past_the_limit_is_refused_without_being_held(reader, train, write, monkeypatch):
    train(sentences=["the kernels are loaded before memory is traced"])
    monkeypatch.setattr(files, "MAX_LINE_BYTES", 64 << 20)
    monkeypatch.setattr(files, "_HELD_BYTES", 1 << 20)
    path = write("corpus", gzip.compress(b"short\n") + gzip.compress((b"w" * 31 + b" ") * (1 << 15)) * 70)
    tracemalloc.start()
    with pytest.raises(nucore.InputError, match="line 2: over 64 MiB long"):
        train(path) if reader == "train" else list(files.read_lines(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32 << 20


def test_a_line_that_waited_on_disk_comes_back_whole(write, monkeypatch):
    monkeypatch.setattr(files, "_HELD_BYTES", 1000)
    lines = ["é" * 2_000_000, "short", "大" * 500_000]
    assert list(files.read_lines(write("text", "\n".join(lines)))) == lines


@pytest.mark.parametrize("name", ["score", "eval"])
def test_a_line_that_free_memory_cannot_score_is_refused(name, model, command, write, monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 20 << 20)
    with pytest.raises(nucore.InputError, match=r"line 1: .* too much to hold in memory"):
        command(name, model.path, write("text", "a " * (2 << 20)))


def test_running_out_of_memory_gets_one_line(model, monkeypatch, capsys):
    monkeypatch.setattr(query, "_longest_line", lambda *_: bytes(1 << 60))
    monkeypatch.setattr("sys.argv", ["nucore", "score", str(model.path)])
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)
    with pytest.raises(SystemExit, match="1"):
        app.main()
    assert capsys.readouterr().err.startswith("error: out of memory")
