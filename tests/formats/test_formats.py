"""Models and weights of each released format version, with the answers they gave. Never rewrite them."""

import json
from pathlib import Path

import pytest

import nucore
from nucore.speech.weights.file_format import VERSION as WEIGHTS_VERSION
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


def test_every_version_has_a_weights_file():
    assert {int(path.stem) for path in FOLDER.glob("weights/?.json")} == set(range(1, WEIGHTS_VERSION + 1))


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_weights_file_gives_its_known_answers(version):
    known = json.loads((FOLDER / "weights/answers.json").read_text("utf-8"))
    lists = [nucore.Utterance("", [nucore.Hypothesis(*pair) for pair in each]) for each in known["lists"]]
    weights = nucore.Weights.load(FOLDER / f"weights/{version}.json")
    rankings = nucore.rescore(nucore.load(FOLDER / "1/nonuniform.lmdb"), lists, weights)
    for ranking, answer in zip(rankings, known[str(version)], strict=True):
        assert [each.total for each in ranking.hypotheses] == pytest.approx(answer["totals"], abs=1e-6)
        assert ranking.best.text == answer["text"]
        assert [edit.confidence for edit in ranking.best.edits] == pytest.approx(answer["confidences"])


def test_a_weights_file_of_version_3_gives_its_known_answers():
    weights = nucore.Weights.load(FOLDER / "weights/3.json")
    assert weights.ctc == nucore.CtcWeights(spelling_weight=0.5, blank_penalty=0.25, noise_weight=0.3)
    model = nucore.load(FOLDER / "1/nonuniform.lmdb")
    for answer in json.loads((FOLDER / "weights/3-answers.json").read_text("utf-8")):
        heard = nucore.Utterance("", [nucore.Hypothesis(*pair) for pair in answer["hypotheses"]])
        [ranking] = nucore.rescore(model, [heard], weights)
        assert [each.total for each in ranking.hypotheses] == pytest.approx(answer["totals"], abs=1e-5)
        assert (ranking.best.text, ranking.out_of_domain) == (answer["text"], answer["out_of_domain"])
        assert [edit.confidence for edit in ranking.best.edits] == pytest.approx(answer["confidences"])


@pytest.mark.parametrize("version", range(1, WEIGHTS_VERSION + 1))
def test_a_weights_file_is_saved_again_whole(version, tmp_path):
    path = FOLDER / f"weights/{version}.json"
    nucore.Weights.load(path).save(tmp_path / "again.json")
    assert json.loads(path.read_text()).items() <= json.loads((tmp_path / "again.json").read_text()).items()
