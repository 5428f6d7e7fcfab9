import contextlib
import json
import math
import os
import pty
import subprocess
import sys

import pytest
from pytest import approx  # noqa: PT013

import nucore

pytestmark = pytest.mark.slow

COMMAND = [sys.executable, "-m", "nucore"]


def run(*arguments, text=""):
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, input=text, capture_output=True, encoding="utf-8", env=environment)


def test_train_from_standard_input_then_describe(tmp_path):
    path = tmp_path / "news.lmdb"
    trained = run("train", "-", "-o", path, "--order", 2, "--case", "lower", text="Größe 大\nb größe\n")
    assert (trained.returncode, trained.stderr) == (0, "")
    assert all(word in trained.stdout for word in ["2-grams", "MB", "time", "starting point was kept"])
    assert json.loads(run("info", path, "--json").stdout) == {
        "name": "news",
        **nucore.load(path).info.as_dict(),
    }
    assert "is whole" in run("verify", path).stdout
    assert run("generate", path, "--prompt", "Größe", "--count", 3, "--seed", 1).stdout.splitlines() == [
        sample.text for sample in nucore.load(path).generate("größe", count=3, seed=1)
    ]


def test_score_answers_every_line(model):
    lines = ["the object", "", "größe"]
    scored = run(
        "score", model.path, "--tokens", "--segments", "--no-bos", "--log-base", 2, text="\r\n".join(lines)
    )
    expected = model.report(lines, tokens=True, segments=True, bos=False, log_base="2")
    assert list(map(json.loads, scored.stdout.splitlines())) == expected


def test_score_answers_a_pipe_line_by_line(model):
    with subprocess.Popen(
        [*COMMAND, "score", model.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        for text in ("a", "the object"):
            process.stdin.write(f"{text}\n".encode())
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["logprob"] == model.score(text)


def test_eval_and_its_warning(model):
    evaluated = run("eval", model.path, "-", "--json", text="THE OBJECT IS\n\nthe object\n")
    tokens = model.tokens("THE OBJECT IS") + model.tokens("the object")
    logprob, known = sum(t.logprob for t in tokens), sum(t.logprob for t in tokens if not t.oov)
    assert json.loads(evaluated.stdout) == {
        "sentences": 2,
        "token_count": 7,
        "oov_count": 3,
        "logprob": approx(logprob),
        "perplexity": approx(math.exp(-logprob / 7)),
        "perplexity_excluding_oov": approx(math.exp(-known / 4)),
    }
    assert "letter case" in evaluated.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "missing.txt", "-o", "unwritten"], "missing.txt does not exist"),
        (["train", "-"], "--output"),
        (["train", "-", "-o", "unwritten", "--kind", "best"], "nonuniform"),
        (["score", __file__], "not a nucore model"),
        (["trian"], "trian"),
    ],
)
def test_a_mistake_gets_one_line(arguments, message):
    failed = run(*arguments)
    assert failed.returncode in (1, 2)
    assert (failed.stdout, failed.stderr.count("\n")) == ("", 1)
    assert message in failed.stderr


def test_help_does_not_load_the_compiler():
    helped = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "train", "--help"], capture_output=True
    )
    assert b"--estimator" in helped.stdout
    assert b"typer" in helped.stderr
    assert b"numba" not in helped.stderr


def test_a_terminal_gets_progress_bars(corpus_path, tmp_path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "train", corpus_path, "-o", tmp_path / "m"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        screen = b""
        with contextlib.suppress(OSError):  # how Linux ends a terminal
            while drawn := os.read(ours, 1 << 16):
                screen += drawn
    os.close(ours)
    assert b"Counting" in screen
