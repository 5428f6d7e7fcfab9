import math

import pytest

import nucore


@pytest.fixture(scope="session")
def lines(corpus_path):
    return corpus_path.read_text().splitlines()


@pytest.fixture(scope="session")
def train(tmp_path_factory):
    def run(sentences, name="model", **options):
        path = tmp_path_factory.mktemp("mixture") / f"{name}.lmdb"
        return nucore.train(
            sentences=sentences, output=path, **{"order": 3, "estimator": "kneser-ney"} | options
        )

    return run


@pytest.fixture(scope="session")
def cached(train, lines):
    """Words, two class models and caches."""
    return train(lines[:1500], "cached", classes=[10, 40], cache=True)


@pytest.fixture(scope="session")
def pets(train):
    sentences = ["the cat sat on the mat", "the dog sat on the cat", "a cat is returned", "the <unk> sat"]
    return train(sentences, "pets", order=2, kind="state")


@pytest.fixture(scope="session")
def mixed(cached, pets, model, tmp_path_factory):
    """Three vocabularies, orders and kinds, one of them a mixture itself."""
    return nucore.mix(
        [pets, cached, model], tmp_path_factory.mktemp("mixed") / "mixed.lmdb", weights=[2, 5, 3]
    )


@pytest.fixture(scope="session")
def assert_sums_to_one():
    """By both routes to a distribution, which share no kernel."""

    def check(model, context="", history=None, tolerance=1e-5):
        state = model.start(history=history)
        for token in model.tokenize(context):
            _, state = model.step(state, token)
        stepped = {word: model.step(state, word)[0] for word in model.vocabulary}
        assert dict(model.next(context, len(stepped), history=history)) == pytest.approx(stepped, abs=1e-9)
        assert math.fsum(map(math.exp, stepped.values())) == pytest.approx(1, abs=tolerance)

    return check
