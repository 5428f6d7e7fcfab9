"""Whether a request is answered in place follows its real cost, and not its length alone."""

import json

import pytest

import nucore
from nuserve.api import costs
from nuserve.api.parsing import decode
from nuserve.api.routes import ROUTES
from nuserve.workers.served import Served, Stage


@pytest.mark.parametrize(
    ("path", "fields"), [("/v1/next", {"context": "the"}), ("/v1/generate", {"count": 2, "max_tokens": 2})]
)
def test_a_short_request_is_large_on_a_vocabulary_that_is_slow_to_scan(model_path, path, fields):
    served, route, body = Served.open("m", model_path, None), ROUTES[path], json.dumps(fields).encode()
    served.warm_up(Stage.WARM)
    assert served.scan_seconds > 0
    for served.scan_seconds, is_large in (1e-4, False), (0.25, True):
        assert (route.cost(served, decode(body, route.body), body) > costs.SMALL_REQUEST) == is_large


def test_a_languages_first_request_never_indexes_the_vocabulary_in_place(model_path):
    served, route = Served.open("m", model_path, nucore.Weights()), ROUTES["/v1/score"]
    request = decode(body := b'{"texts": ["A cat."], "language": "en"}', route.body)
    assert route.cost(served, request, body) > costs.SMALL_REQUEST
    served.prepare_languages()
    assert route.cost(served, request, body) < costs.SMALL_REQUEST
