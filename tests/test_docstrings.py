"""Runs the example in every docstring that has one."""

import doctest
import importlib
from pathlib import Path

import pytest

import nucore
import nuserve

SENTENCES = ["the cat sat on the mat", "the dog sat on the log", "the cat ate the fish"]


def modules_with_examples():
    for package in (nucore, nuserve):
        folder = Path(package.__file__).parent
        for file in sorted(folder.rglob("*.py")):
            if ">>> " in file.read_text("utf-8"):
                yield ".".join(file.relative_to(folder.parent).with_suffix("").parts).removesuffix(
                    ".__init__"
                )


@pytest.mark.slow
@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"nucore": nucore, "model": nucore.train(sentences=SENTENCES, output="pets.lmdb", order=3)}
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(importlib.import_module(name), extraglobs=scope, optionflags=flags)
    assert attempted
    assert not failed
