import json

import numpy as np
import pytest

from nucore import CtcDecoder, CtcLabels, InputError


@pytest.mark.parametrize(
    ("name", "content", "blank", "texts"),
    [
        ("vocab.json", '{"|": 2, "[PAD]": 3, "a": 0, "[UNK]": 1}', 3, ("a", "", " ", "")),
        ("vocab.json", '{"<s>": 0, "<pad>": 1, "|": 2, "A": 3}', 1, ("", "", " ", "A")),
        ("labels.json", '["", " ", "a", "|"]', 0, ("", " ", "a", "|")),
        ("nemo.json", '[" ", "a", "-"]', 3, (" ", "a", "-", "")),
        ("tokens.txt", "-\n|\ne\n", 0, ("", " ", "e")),
        ("tokens.txt", "<blk> 0\n▁THE 2\nS 1\n#0 3\n", 0, ("", "S", " THE", "")),
        ("tokens.txt", "  0\r\n1 1\r\n<blk> 2\r\n", 2, (" ", "1", "")),
        ("tokens.txt", "<blank>\n \n1\n<space>x\n", 0, ("", " ", "1", "<space>x")),
        ("tokens.txt", "<blank>\n<unk>\n<space>\na\n<sos/eos>\n", 0, ("", "", " ", "a", "")),
        ("vocab.txt", "[UNK]\nthe\n##s\n", 3, ("", " the", "s", "")),
        ("spm.vocab", "<unk>\t0\n▁a\t-1.5\n<0x41>\t-2\n", 3, ("", " a", "A", "")),
    ],
)
def test_files_of_the_toolkits(write, name, content, blank, texts):
    labels = CtcLabels.load(write(name, content))
    assert (labels.blank, labels.texts, len(labels)) == (blank, texts, len(texts))


@pytest.mark.parametrize(
    ("names", "given", "blank"),
    [("a |%", "%", 3), ("a |%", -1, 3), ("a |z", -1, 4), ("a |z", 4, 4), ("a |z", np.int64(0), 0)],
)
def test_the_blank_can_be_given(names, given, blank):
    assert CtcLabels(list(names), given).blank == blank


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "from 1 to"),
        ('{"a": 0, "b": 2}', "no label has the index 1"),
        ('{"a": "0"}', "whole number"),
        ('{"eng": {"a": 0}}', "several tables"),
        ('["a", 3]', "label 1 must be text"),
        ('["a", ', "not valid JSON"),
        ('["<pad>", "|"]', "no label spells"),
        ("| 94802\nE 51860\n", "no label has the index 0"),
        ("the cat sat\n", "line 1 is not one label"),
        ("a\nb\na\n", "listed twice"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(write, content, cause):
    with pytest.raises(InputError, match=f"labels.txt.*{cause}"):
        CtcLabels.load(write("labels.txt", content))


@pytest.mark.parametrize("blank", [5, -2, "x", 1.0, True])
def test_a_blank_that_is_no_label_is_refused(blank):
    with pytest.raises(InputError, match="the blank must be"):
        CtcLabels(["a", " "], blank)


@pytest.mark.slow
def test_without_a_known_blank_the_emissions_width_decides(pets):
    decoder = CtcDecoder(pets, ["%", " ", "a"])
    assert decoder.decode(np.eye(4)[[2, 3, 2]], warn=False).text == "aa"
    with pytest.raises(InputError, match="--blank"):
        decoder.decode(np.eye(3))


@pytest.mark.slow
def test_hugging_faces_added_markers_may_have_columns_or_not(pets, write):
    write("added_tokens.json", json.dumps({"<s>": 3, "</s>": 4}))
    decoder = CtcDecoder(pets, write("vocab.json", json.dumps({"|": 0, "a": 1, "[PAD]": 2})))
    assert [decoder.decode(np.eye(columns)[[1, 2]], warn=False).text for columns in (3, 5)] == ["a", "a"]
