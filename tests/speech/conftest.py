import pytest

import nucore

SENTENCES = [
    "the cat sat on the mat",
    "the cat ate the rat",
    "the dog sat on the log",
    "a dog ate a bone",
    "the rat sat on a cat",
    "a cat and a dog sat",
]


@pytest.fixture(scope="session")
def train_small(tmp_path_factory):
    def train(**options):
        output = tmp_path_factory.mktemp("speech") / "model.lmdb"
        return nucore.train(sentences=SENTENCES * 2, output=output, **{"estimator": "kneser-ney", **options})

    return train


@pytest.fixture(scope="session")
def pets(train_small):
    """A nonuniform model of a few sentences about a cat and a dog."""
    return train_small(order=3)


@pytest.fixture(scope="session")
def letters(train_small):
    return train_small(order=5, unit="char")


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write
