import json
import shutil
from string import ascii_uppercase

import pytest

import nucore
from tests.support.serving import nuserve


@pytest.fixture(scope="session")
def other_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("other") / "other.lmdb"
    lines = ["the cat sat on the mat", "the dog sat on the cat", "the value of a cat is returned"]
    nucore.train(sentences=lines, output=path, order=2, estimator="kneser-ney")
    return path


@pytest.fixture(scope="session")
def labels_path(tmp_path_factory):
    """As wav2vec2's: the blank, the space and capital letters."""
    path = tmp_path_factory.mktemp("labels") / "vocab.json"
    path.write_text(
        json.dumps({label: index for index, label in enumerate(["<pad>", "|", *ascii_uppercase])})
    )
    return path


@pytest.fixture(scope="session")
def server(model_path, labels_path):
    """One worker, one model with labels, and every default."""
    with nuserve(f"main={model_path}", "--labels", labels_path) as running:
        yield running


@pytest.fixture
def served_path(model_path, tmp_path):
    """A copy of the model, for tests that replace it."""
    return shutil.copyfile(model_path, tmp_path / "served.lmdb")


@pytest.fixture(scope="session")
def assert_problem():
    def check(reply, status, field=None):
        assert reply.status == status, reply.body
        assert reply.headers["Content-Type"] == "application/problem+json"
        problem = reply.json()
        assert problem["status"] == status
        assert problem["title"]
        if field:
            assert field in [error["field"] for error in problem["errors"]]
            assert field in problem["detail"]
        return problem["detail"]

    return check
