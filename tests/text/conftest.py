import sys
import warnings

import pytest

import nucore
from nucore.cli.app import app


@pytest.fixture
def train(tmp_path):
    """Train the quickest kind of model, on files or on a list of sentences."""
    outputs = (tmp_path / f"model-{number}" for number in range(1000))

    def train(corpus=None, sentences=None, **options):
        options = {"order": 2, "estimator": "kneser-ney", "threads": 1} | options
        return nucore.train(corpus, next(outputs), sentences=sentences, **options)

    return train


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def command(capfd):
    """Run a command in this process; return what it printed, and its warnings."""

    def command(*arguments):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", nucore.InputWarning)
            app(list(map(str, arguments)), standalone_mode=False)
        sys.stdout.flush()
        out, err = capfd.readouterr()
        return out, err + "".join(f"{each.message}\n" for each in caught)

    return command
