"""Writes what `nucore/selftest` lacks: `python -m tests.support.make_selftest`.

Models and answers that are there stay as they are, so a faulty kernel cannot change them.
"""

import json
import os
import random
import tempfile
from pathlib import Path

import nucore
from nucore import selftest
from tests.support import oracle

#: The models whose tables are made up, so that enumerating their paths checks the answers.
MADE_UP = {
    "order-5": oracle.random_tables(1, 5, "nonuniform"),
    "order-4": oracle.random_tables(2, 4, "context"),
    "order-3": oracle.random_tables(3, 3, "nonuniform"),
    "state": oracle.random_tables(4, 3, "state"),
}
_SENTENCES = list(map(" ".join, oracle.random_sentences(random.Random(5), "abc", 60)))


def _train(path, **options):
    return nucore.train(sentences=_SENTENCES, output=path, order=3, estimator="kneser-ney", **options)


def _import(path):
    arpa = Path(os.environ["NUMBA_CACHE_DIR"], "model.arpa")
    nucore.export_arpa(_train(arpa.with_suffix(".lmdb"), kind="context"), arpa)
    nucore.import_arpa(arpa, path)


def _pack(path):
    words = [*"abc", *map("w{}".format, range(20))]
    sentences = _SENTENCES + list(map(" ".join, oracle.random_sentences(random.Random(6), words, 900)))
    nucore.train(sentences=sentences, output=path, order=3, estimator="kneser-ney", max_size=33_000)


_WRITERS = {
    **{
        name: lambda path, tables=tables: oracle.write_tables(tables, path)
        for name, tables in MADE_UP.items()
    },
    "compact-characters": lambda path: _train(path, unit="char", compact=True),
    "packed": _pack,
    "backoff": _import,
    "mixture": lambda path: _train(path, classes=[2], cache=True),
}


def main():
    path = selftest.FOLDER / "answers.json"
    answers = json.loads(path.read_text()) if path.exists() else {}
    for name, write in _WRITERS.items():
        if not (selftest.FOLDER / f"{name}.lmdb").exists():
            write(selftest.FOLDER / f"{name}.lmdb")
        for question in selftest.QUESTIONS:
            known = answers.setdefault(question, {})
            if question.startswith("mixed") == (name == "mixture") and name not in known:
                known[name] = [round(value, 9) for value in selftest.ask(question, name)]
    lines = (f"{json.dumps(question)}: {json.dumps(answers[question])}" for question in selftest.QUESTIONS)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    selftest.find_fault = lambda question: None  # a new question has no answers yet
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder  # so kernels that passed no self-test are not kept
        main()
