import random

import pytest

from nucore.reference import Parameters
from tests.support.oracle import random_sentences, random_tables


@pytest.fixture(params=[1, 2, 3, 5], ids="order-{}".format)
def tables(request):
    """Random δ and λ, read as the paper reads them: with κ = 1."""
    tables = random_tables(request.param, request.param, "nonuniform")
    tables.persistence = dict.fromkeys(tables.persistence, 1.0)
    return tables


@pytest.fixture
def phi(tables):
    return Parameters(tables.order, tuple(tables.delta[()]), tables.delta, tables.weights)


@pytest.fixture
def strings():
    """Pairs of a string and its `t0`: as in the paper, and as a sentence between `<s>` and `</s>`."""
    sentences = random_sentences(random.Random(3), [*"aaabbbccc", "<unk>"], 12, longest=5)
    return [pair for words in sentences for pair in [(tuple(words), 0), (("<s>", *words, "</s>"), 1)]]
