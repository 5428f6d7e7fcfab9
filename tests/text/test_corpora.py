import contextlib
import csv
import gzip
import io
import json
import lzma
import random
import tarfile
import textwrap
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import nucore
from nucore.text import streams
from nucore.text.corpora import records, sentences
from nucore.text.corpora.documents import list_files
from nucore.text.corpora.reading import CorpusLayout, read_sentences
from nucore.text.decompression import zstd
from nucore.text.rules import TextRules

LINES = ["the old man said no", "what do you mean", "the young men went home", "größe is a word"]
TEXT = "".join(f"{line}\n" for line in LINES)
JSON_LINES = "".join(json.dumps({"id": n, "text": line}) + "\n" for n, line in enumerate(LINES))
ARPA = "notes\n\\data\\\nngram 1=4\n\n\\1-grams:\n-1\t<unk>\n0\t<s>\n-1\t</s>\n-999\tnever\n\n\\end\\\n"
PROSE = [
    "Mr. J. Smith paid 3.5 dollars for No. 7 in the U.S. last year.",
    '"Is it late?" he asked, e.g. of a well-known man.',
    '"It is.',
    'We must go!"',
    "So did I.",
    "Am 3. Mai kam z.B. Dr. Müller.",
]


def rows(pattern, header=""):
    return header + "".join(pattern.format(n=n, line=line) + "\n" for n, line in enumerate(LINES, 1))


def tar(members, form=tarfile.PAX_FORMAT):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=form) as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data or b"")
            if data is None:
                member.type, member.linkname = tarfile.SYMTYPE, "elsewhere"
            archive.addfile(member, io.BytesIO(data or b""))
    return packed.getvalue()


def read(path, **layout):
    batches = read_sentences(list_files(path), CorpusLayout(**layout), TextRules())
    return [line.strip() for batch in batches for line in batch]


SHAPES = [
    (JSON_LINES, {"field": "text"}, "--field text"),
    (json.dumps([{"a": {"b": line}} for line in LINES], indent=1), {"field": "a.b"}, "--field"),
    (rows("{n},{line}", "id,text\n"), {"field": "text"}, "--field text"),
    (rows('"{line}";x', '"Sentence";"by"\n'), {"field": "sentence"}, "--field Sentence"),
    (rows("a\t{line}\t{n}", "who\tsaid\tvotes\n"), {"field": "said"}, "--field NAME"),
    (rows("LJ-{n}|{line}"), {"field": "2"}, "--field NUMBER"),
    (rows("utt{n} {line}"), {"drop_ids": True}, "--drop-ids"),
    (rows("103-1240-000{n}\t{line}"), {"drop_ids": True}, "--drop-ids"),
]


@pytest.mark.parametrize(("content", "options", "advice"), SHAPES, ids=range(len(SHAPES)))
def test_the_right_option_gives_the_plain_model_and_a_warning_names_it(
    content, options, advice, train, write
):
    path = write("corpus", content)
    assert train(path, **options).info.fingerprint == train(sentences=LINES).info.fingerprint
    with pytest.warns(nucore.InputWarning, match=advice):
        read(path)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("the\t5\nthe old\t3\nold man\t2\n", "--counts"),
        ("      5 the\n      3 the old\n      3 old man\n", "--counts"),
        ("我们今天去了北京大学\n他说这本书很好看\n", "--unit char"),
        ("ACGT" * 20 + "\n" + "TTGA" * 20, "--unit char"),
        ((" ".join(PROSE) + "\n") * 3, "paragraphs.*--split-sentences"),
        (textwrap.fill(" ".join(PROSE * 3), 60), "wrapped.*--split-sentences"),
    ],
    ids=range(6),
)
def test_other_shapes_get_a_warning(content, advice, write):
    with pytest.warns(nucore.InputWarning, match=advice):
        read(write("corpus", content))


@pytest.mark.parametrize(
    "lines",
    [PROSE, ["yes, sir", "no, sir", "well, then"], ["12 7 9", "5 7 1", "8 2"], ["我们 今天 去 了 北京"] * 3],
    ids=range(4),
)
def test_sentences_get_no_warning(lines, write):
    assert read(write("corpus", "\n".join(lines))) == lines


def test_an_arpa_file_is_no_corpus_and_an_impossible_word_is_no_crash(train, write, command, tmp_path):
    path = write("model.arpa.gz", gzip.compress(ARPA.encode()))
    with pytest.raises(nucore.InputError, match="import-arpa"):
        train(path)
    model, text = nucore.import_arpa(path, tmp_path / "imported"), write("text", "never never never")
    found = json.loads(command("eval", model.path, text, "--json", "--log-base", "10")[0])
    assert (found["logprob"], found["perplexity"]) == (pytest.approx(-2998), None)
    assert "inf" in command("eval", model.path, text)[0]


def test_a_folder_is_read_in_order_of_name(write, tmp_path, train):
    write("corpus/b/1.zst", zstd.compress(LINES[2].encode()))
    write("corpus/a.txt", "\n".join(LINES[:2]).encode("utf-16"))
    write("corpus/c.tgz", gzip.compress(tar({"x": LINES[3].encode()})))
    write("corpus/.git/config", "hidden")
    (tmp_path / "corpus/b/circle").symlink_to(tmp_path / "corpus")
    assert read(tmp_path / "corpus") == LINES
    for _ in range(2):  # the second run finds the first one's model in the folder
        model = nucore.train(tmp_path / "corpus", tmp_path / "corpus/model", order=2, estimator="kneser-ney")
        assert model.info.fingerprint == train(sentences=LINES).info.fingerprint
    with pytest.raises(nucore.InputError, match="also an input"):
        nucore.train(tmp_path / "corpus", tmp_path / "corpus/a.txt")
    model.path.unlink()
    write("corpus/sound.flac", b"fLaC\0\0\0\x22")
    with pytest.warns(nucore.InputWarning, match="skipped.*sound.flac"):
        assert read(tmp_path / "corpus") == LINES


@pytest.mark.parametrize("compress", [bytes, gzip.compress, lzma.compress, zstd.compress])
@pytest.mark.parametrize("form", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT])
def test_a_tar_archive_gives_its_files(compress, form, write):
    members = {"./" + "long" * 50: LINES[0].encode(), "link": None, "._a": b"\0", "empty": b""}
    members["../b.gz"] = gzip.compress("\r\n".join(LINES[1:]).encode())
    assert read(write("corpus", compress(tar(members, form)))) == LINES


def test_a_damaged_archive_is_never_read_in_part(write):
    whole = tar({"a": b"one\n", "b": b"two\n"})
    damaged = [whole[:end] for end in (514, 1024, 1100, 2048)]
    damaged += [whole[:1030] + b"?" + whole[1031:], whole + whole, zstd.compress(whole)[:-3]]
    for data in [*damaged, tar({"a" * 100_000: b"one\n"})]:
        with pytest.raises(nucore.InputError, match=r"cut short|damaged|over 64 KiB"):
            read(write("corpus", data))


def test_a_bomb_is_refused_however_it_is_nested(write, monkeypatch):
    monkeypatch.setattr(streams, "FREE_BYTES", 1 << 20)
    text = b"a few words on each line\n" * 40_000
    inner = gzip.compress(text)
    for bomb in zstd.compress(text * 4), zstd.compress(tar({str(n): inner for n in range(4)})):
        with pytest.raises(nucore.InputError, match="expands to over 2,000 times"):
            read(write("corpus", bomb))
    assert len(read(write("corpus", inner * 2))) == 80_000


@given(st.lists(st.text('ab ,;"\t|\né', max_size=12), min_size=1, max_size=5), st.sampled_from(",;"))
def test_fields_come_back_as_python_wrote_them(texts, delimiter):
    table = io.StringIO()
    csv.writer(table, delimiter=delimiter, lineterminator="\n").writerows([("id", "text"), *enumerate(texts)])
    lines = "".join(json.dumps({"text": text}) + "\n" for text in texts)
    assert list(records.field_values([lines], "text", "f")) == texts
    found = records.field_values([table.getvalue()], "text", "f")
    assert list(map(str.strip, found)) == list(map(str.strip, texts))


def test_tables_as_people_save_them(write):
    assert read(write("f", 'A title\n\nid, Text\n1, "a, b"\n,\n'), field="text") == ["a, b"]
    assert read(write("f", 'id\ttext\n1\t"Go, he said\n2\t"a ""b"""\n'), field="text") == [
        '"Go, he said',
        'a "b"',
    ]
    with pytest.warns(nucore.InputWarning, match="without the field 'text', 2 in all"):
        assert read(write("f", '{"id":1}\n{"text":["a","b"]}\n{"text":null}'), field="text") == ["a", "b"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"id":1,"body":"a"}', "line 1: no text in 'text'; the fields are 'id', 'body'"),
        ('{"text":"a"}\n\n{"text":', "line 3: not valid JSON"),
        ('{"text":7}', "holds 7"),
        ('{"text":' + "[" * 100_000, "nesting too deep"),
        ("id,body\n1,a", "no column 'text'; its first line has 'id', 'body'"),
        ("id,text\n1,yes, sir", "line 2: 3 columns"),
        ('id,text\n1,a\n2,"never closed\n3,b', "line 3: not valid CSV"),
        ('{"text":"' + "a" * (17 << 20), "line 1: over 16 MiB"),
    ],
    ids=range(8),
)
def test_bad_records_name_the_line_and_the_cause(content, message, write):
    with pytest.raises(nucore.InputError, match=message):
        read(write("corpus", content), field="text")


@pytest.mark.parametrize("held", [600, 1 << 20])
@pytest.mark.parametrize("width", [30, 72, 10_000])
def test_prose_is_cut_into_the_same_sentences_however_it_is_wrapped(width, held, write, monkeypatch):
    monkeypatch.setattr(sentences, "_MAX_HELD", held)
    chapter = "Chapter One\n\n" + textwrap.fill(" ".join(PROSE * 8), width) + "\n\n"
    assert read(write("corpus", chapter * 3), split_sentences=True) == ["Chapter One", *PROSE * 8] * 3


def test_sentences_in_other_scripts_and_in_records(write):
    assert read(write("f", "好。“走\n吧！”他 说。यह है। वह है।"), split_sentences=True) == [
        *("好。", "“走吧！”", "他 说。", "यह है।", "वह है।")
    ]
    assert read(write("f", "it is . so be it. yes"), split_sentences=True) == ["it is .", "so be it.", "yes"]
    assert read(write("f", TEXT), split_sentences=True) == LINES
    two = '{"t":"A title"}\n{"t":"Go on. Then\\nstop."}'
    assert read(write("f", two), field="t", split_sentences=True) == ["A title", "Go on.", "Then stop."]


@given(st.lists(st.text('aB .!"\n-。', max_size=60), max_size=6))
def test_splitting_changes_only_white_space(chunks):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sentences, "_MAX_HELD", 40)
        split = "".join(sentences.split_sentences([*chunks, "\n"]))
    assert "".join(split.split()) == "".join("".join(chunks).split())
    assert split.endswith("\n")


def test_eval_and_mix_read_as_train_does(model, train, write, command, tmp_path):
    other, plain = train(sentences=LINES), write("plain", TEXT)
    shaped = write("folder/dev.zst", zstd.compress(JSON_LINES.encode())).parent
    assert command("eval", other.path, shaped, "--field", "text") == command("eval", other.path, plain)
    mix = "mix", model.path, other.path, "-o", tmp_path / "mixed", "--dev"
    assert command(*mix, write("text", rows("u{n} {line}")), "--drop-ids") == command(*mix, plain)


@pytest.mark.slow
def test_mutated_files_give_text_or_a_clear_error(write):
    rng, outcomes = random.Random(0), set()
    seeds = [(content.encode(), options) for content, options, _ in SHAPES]
    seeds += [
        (tar({"é" * 60: TEXT.encode(), "b": TEXT.encode()})[:3600], {}),
        (zstd.compress(TEXT.encode()), {}),
    ]
    for _ in range(500):
        data, options = rng.choice(seeds)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data = (
                data[:at]
                + bytes(rng.choices(b'\0\n\t",[{}\\9\xff', k=rng.randrange(3)))
                + data[at + rng.randrange(3) :]
            )
        outcome = "refused"
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(nucore.InputError):
            read(write("corpus", data), **rng.choice([options, {}]), split_sentences=rng.random() < 0.3)
            outcome = "read"
        outcomes.add(outcome)
    assert outcomes == {"read", "refused"}
