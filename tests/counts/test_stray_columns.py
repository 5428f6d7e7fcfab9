import pytest

import nucore

SENTENCES = ["the cat sat", "the cat ran", "a dog sat", "the cat sat"]


@pytest.mark.parametrize(
    ("row", "step"),
    [
        ("{n}\t{words}\t{times}", 1),
        ("{n}\t{words}\t{times}", 7),
        ("{n}. {words} {times}", 1),
        ("{n:6}\t{times:7} {words}", 1),
    ],
)
def test_row_numbers_are_left_out(row, step, count, trained, assert_is_model_of):
    rows = enumerate(count(SENTENCES, 3).items())
    text = "".join(
        row.format(n=n * step, words=" ".join(ngram), times=times) + "\n" for n, (ngram, times) in rows
    )
    with pytest.warns(nucore.InputWarning, match="taken as a row number"):
        assert_is_model_of(trained(text), SENTENCES, order=3)


def test_numbers_that_are_words_stay(trained):
    assert {"1", "2", "4"} <= set(trained("1 cat\t5\n2 cats\t3\n4 cats\t3\n</s>\t4\n").vocabulary)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("</s> 1\nthe 2\ncat 3\nsat 4\n", "may be row numbers"),
        ("</s>\t9\nthe\t5\n-->\t9\n00:00:01,000\t1\n", "tags or cue times"),
        ('</s>\t9\nthe\t5\n</doc>\t9\nid="7"\t1\n', "tags or cue times"),
    ],
)
def test_what_is_no_count_or_no_word_gets_a_warning(text, advice, trained):
    with pytest.warns(nucore.InputWarning, match=advice):
        trained(text)
