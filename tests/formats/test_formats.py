"""Models written by each released format version, with the answers they gave. Never rewrite these files."""

import json
from pathlib import Path

import pytest

import nucore
from nucore.store.header import FORMAT_VERSION

FOLDER = Path(__file__).parent
MODELS = sorted(FOLDER.glob("*/*.lmdb"))


def test_every_version_has_models():
    assert {int(path.parent.name) for path in MODELS} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_model_gives_its_known_answers(path):
    known = json.loads(path.with_suffix(".json").read_text("utf-8"))
    model = nucore.load(path)
    assert known["info"].items() <= model.info.as_dict().items()
    for text, logprobs, lengths in known["tokens"]:
        tokens = model.tokens(text, history=known["history"])
        assert [token.logprob for token in tokens] == pytest.approx(logprobs, abs=1e-6)
        assert [token.ngram_length for token in tokens] == lengths
