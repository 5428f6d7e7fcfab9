"""Whether a request counts as large follows its real cost, and not its length alone."""

import json

import pytest

from nuserve.api import costs
from nuserve.api.routes import ROUTES
from nuserve.http.exchange import Payload
from nuserve.workers.attachments import Attachments
from nuserve.workers.served import Served, Stage


def is_large(served, path, fields):
    route, body = ROUTES[path], json.dumps(fields).encode()
    return route.cost(served, route.parse(Payload(path, body)), body) > costs.SMALL_REQUEST


@pytest.mark.parametrize(
    ("path", "fields"), [("/v1/next", {"context": "the"}), ("/v1/generate", {"count": 2, "max_tokens": 2})]
)
def test_a_short_request_is_large_on_a_vocabulary_that_is_slow_to_scan(model_path, path, fields):
    served = Served.open("m", model_path, Attachments())
    served.warm_up(Stage.WARM)
    assert served.scan_seconds > 0
    for served.scan_seconds, expected in (1e-4, False), (0.25, True):
        assert is_large(served, path, fields) == expected


@pytest.mark.parametrize(
    ("count", "expected"), [(10, [False, False]), (1000, [True, False]), (5000, [True, True])]
)
def test_a_worker_indexes_a_list_of_terms_only_if_that_is_quick_or_will_pay(model_path, count, expected):
    served = Served.open("m", model_path, Attachments())
    fields = {"utterances": [], "terms": [f"Term{number}" for number in range(count)]}
    assert [is_large(served, "/v1/rescore", fields) for _ in range(2)] == expected
