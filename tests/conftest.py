import os
import re
from pathlib import Path
from pydoc_data.topics import topics

import pytest
from hypothesis import settings

import nucore
from tests.support.recognizer import Domain

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    folder = Path(os.environ.get("NUCORE_DATA", ""))
    if not (os.environ.get("NUCORE_DATA") and folder.is_dir()):
        pytest.skip("no corpora: set NUCORE_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def corpus_path(tmp_path_factory):
    """English that every Python has: lower case, one sentence a line."""
    sentences = re.split(r"[.:?]\s|\n\n", " ".join(topics.values()).lower())
    lines = (" ".join(re.findall(r"[a-z]+(?:'[a-z]+)?", sentence)) for sentence in sentences)
    path = tmp_path_factory.mktemp("corpus") / "corpus.txt"
    path.write_text("".join(f"{line}\n" for line in dict.fromkeys(lines) if line.count(" ") >= 3))
    return path


@pytest.fixture(scope="session")
def model_path(corpus_path):
    return nucore.train(corpus_path, corpus_path.with_name("docs.lmdb"), order=3).path


@pytest.fixture(scope="session")
def model(model_path):
    return nucore.load(model_path)


@pytest.fixture(scope="session")
def domain(corpus_path):
    return Domain.of(corpus_path)


@pytest.fixture(scope="session")
def domain_model(domain, tmp_path_factory):
    path = tmp_path_factory.mktemp("domain") / "domain.lmdb"
    return nucore.train(sentences=domain.corpus, output=path, order=3, estimator="kneser-ney")


@pytest.fixture(scope="session")
def corrected(domain, domain_model):
    """What `tune --correct` learns from the domain's dev part."""
    return nucore.tune(domain_model, *domain.dev, correct=True)
