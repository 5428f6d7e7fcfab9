import json
import math
import os
import subprocess
import sys

import pytest

import nucore
from nucore.ordered_pool import map_in_order

TEXTS = ["the object is a class\n\n it is \r\nthe object", "zebra größe zebra", "the class", " \n"]
RECORDS = "".join(json.dumps({"id": n, "text": text}) + "\n" for n, text in enumerate(TEXTS))


@pytest.fixture
def score(model, command, write):
    def score(content, *options):
        out, err = command("score", model.path, write("records", content), *options)
        return list(map(json.loads, out.splitlines())), err

    return score


@pytest.mark.parametrize("options", [[], ["--normalize"], ["--split-sentences"], ["--log-base", "10"]])
def test_a_document_has_the_perplexity_that_eval_gives(options, score, model, command, write):
    texts = [*TEXTS[:3], "The object is. A class,\nit is!\n***"]
    found, _ = score("".join(json.dumps({"a": {"b": t}}) + "\n" for t in texts), "--field", "a.b", *options)
    assert [each.pop("a") for each in found] == [{"b": text} for text in texts]
    for scores, text in zip(found, texts, strict=True):
        alone = json.loads(command("eval", model.path, write("one", text), "--json", *options)[0])
        assert scores == pytest.approx({name: alone[name] for name in scores})
        assert list(scores) == ["logprob", "perplexity", "token_count", "oov_count"]


def test_a_record_is_kept_as_it_was_written(model, command, write):
    record = '{"n":123456789012345678901234567890, "x": 1.10, "perplexity": 7, "text": "the \\u00e9\\ud800"'
    out, err = command("score", model.path, write("f", f"\n{record}}} \n{{}}\n"), "--field", "text")
    first, empty = out.splitlines()
    assert first.startswith(record)
    assert json.loads(first)["nucore_perplexity"] == pytest.approx(math.exp(-model.score("the é\ufffd") / 3))
    assert json.loads(empty)["perplexity"] is None
    assert "own 'perplexity' is kept" in err
    assert "1 in all: " in err


def test_an_array_keeps_its_numbers_too(model, command, write):
    array = (
        '[\n {"x": 1.10, "y": 1e400,\n  "text": "the ], {\nclass"} ,\n {"z": 0.12345678901234567890123}\n]'
    )
    out, err = command("score", model.path, write("f", array), "--field", "text")
    first, second = out.splitlines()
    assert first.startswith('{"x": 1.10, "y": 1e400,"text": "the ], {\\nclass",')
    assert second.startswith('{"z": 0.12345678901234567890123,')
    assert "record 2: no text" in err
    assert command("score", model.path, write("f", "[]"), "--field", "text") == ("", "")


def test_tables_and_arrays_give_records_too(score):
    expected, _ = score('{"id": "1", "Text": "the, class"}\n', "--field", "Text")
    assert score('id,Text\n1,"the, class"\n', "--field", "text")[0] == expected
    assert score('[\n{"id": "1",\n"Text": "the, class"}]', "--field", "Text")[0] == expected
    assert score("a\tt\ta\n1\tthe\t2\n", "--field", "t")[0][0].items() >= {"a": "1", "a_3": "2"}.items()


def test_filters_keep_what_is_in_range(score):
    everything, _ = score(RECORDS, "--field", "text")
    low, middle, high = sorted(everything[:3], key=lambda each: each["perplexity"])
    assert everything[3]["perplexity"] is None
    for option, kept in ("--max-perplexity", [low, middle]), ("--min-perplexity", [middle, high]):
        found, _ = score(RECORDS, "--field", "text", option, middle["perplexity"])
        assert found == sorted(kept, key=lambda each: each["id"])
    lines, _ = score("the class\nzebra größe zebra\n", "--max-perplexity", everything[2]["perplexity"] + 1e-6)
    assert [each["text"] for each in lines] == ["the class"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (RECORDS, ["--field", "body"], "line 1: no text in 'body'; the fields are 'id', 'text'"),
        (RECORDS + "\n[1]\n", ["--field", "text"], "line 6: not a JSON object"),
        (RECORDS, ["--field", "id"], "holds 0"),
        (RECORDS, ["--field", "text", "--tokens"], "leave out --tokens"),
        (RECORDS, ["--min-perplexity", "9", "--max-perplexity", "2"], "nothing would pass"),
        (RECORDS, ["--max-perplexity", "nan"], "positive"),
    ],
    ids=range(6),
)
def test_mistakes_are_named(content, options, message, score):
    with pytest.raises(nucore.InputError, match=message):
        score(content, *options)


def test_records_without_the_option_get_a_warning(score):
    assert "--field text" in score(RECORDS)[1]


@pytest.mark.slow
def test_workers_answer_a_pipe_in_order_and_report_a_bad_line(model):
    command = [sys.executable, "-m", "nucore", "score", model.path, "--field", "text", "--threads", "2"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        for number, words in enumerate([200_000, 1, 2, 3]):  # the first is enough to start the workers
            print(json.dumps({"id": number, "text": "the " * words}), file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
            assert (answer["id"], answer["token_count"]) == (number, words + 1)
        _, errors = process.communicate("{broken\n")
    assert process.returncode == 1
    assert errors.startswith("error: standard input, line 5: not valid JSON")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_pool_keeps_the_order_and_notices_a_dead_worker():
    taken = []
    map_in_order(lambda n: (n, os.getpid()), range(200), taken.append, 3)
    assert [n for n, _ in taken] == list(range(200))
    assert os.getpid() not in {pid for _, pid in taken}
    with pytest.raises(nucore.ResourceError, match="was killed"):
        map_in_order(os._exit, range(50), taken.append, 2)
