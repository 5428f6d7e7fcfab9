import dataclasses
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import nucore
from tests.support.serving import nuserve, wait_for

HEARD = [{"text": "the valley of the objet", "score": -1}, {"text": "the valley off the objet", "score": -20}]

pytestmark = pytest.mark.slow


def rescored(server, **fields):
    reply = server.post("/v1/rescore", {"utterances": [{"id": 7, "hypotheses": HEARD}], **fields})
    assert reply.status == 200, reply.body
    return reply.json()["results"][0]


@pytest.fixture(scope="module")
def served(domain_model, corrected, tmp_path_factory):
    path = tmp_path_factory.mktemp("weights") / "weights.json"
    corrected.weights.save(path)
    with nuserve(domain_model.path, "--weights", path, "--reload-interval", 0.1) as server:
        yield server, path


def test_the_file_is_the_default_and_a_request_overrides_it(served, domain_model, corrected):
    server, _ = served
    heard = [nucore.Utterance(7, [nucore.Hypothesis(**each) for each in HEARD])]
    assert rescored(server) == dataclasses.asdict(nucore.rescore(domain_model, heard, corrected.weights)[0])
    assert rescored(server)["best"]["text"] == "the value of the object"
    for off in {"correct": False}, {"min_confidence": 1}:
        assert rescored(server, **off)["best"] == {"text": HEARD[0]["text"], "edits": []}
    assert rescored(server, first_bonus=-1000)["hypotheses"][0]["index"] == 1


def test_speech_on_another_subject_is_left_alone_counted_and_warned_of(served, domain_model, corrected):
    server, _ = served
    other = "my grandmother baked cherry pies every sunday morning while we played outside in her garden"
    lists = [HEARD, [{"text": other, "score": -1}, {"text": "my grandmother baked", "score": 5}]]
    body = {"utterances": [{"id": "", "hypotheses": each} for each in lists]}
    counter = "nuserve_out_of_domain_utterances_total", "domain"
    before = server.metrics()[counter]
    reply = server.post("/v1/rescore", body)
    assert [each["out_of_domain"] for each in reply.json()["results"]] == [False, True]
    assert reply.json()["results"][1]["best"] == {"text": other, "edits": []}
    heard = [nucore.Utterance("", [nucore.Hypothesis(**one) for one in each]) for each in lists]
    expected = nucore.rescore(domain_model, heard, corrected.weights).warnings()
    assert reply.headers["X-Warning"] == ". ".join(expected) + "."
    assert "1 of 2 utterances" in reply.headers["X-Warning"]
    assert server.metrics()[counter] == before + 1
    unchecked = server.post("/v1/rescore", body | {"check_domain": False}).json()["results"]
    assert not unchecked[1]["out_of_domain"]


def test_a_file_without_corrections_can_be_pasted_into_a_request(server, domain_model, domain, tmp_path):
    weights = nucore.tune(domain_model, *domain.dev).weights
    weights.save(tmp_path / "weights.json")
    pasted = json.loads((tmp_path / "weights.json").read_text())
    assert rescored(server, **pasted) == rescored(server, **dataclasses.asdict(weights))


def test_requests_that_arrive_together_get_their_own_answers(served, domain):
    def ask(number):
        heard = [{"text": each.text, "score": each.score} for each in domain.test.lists[number].hypotheses]
        if number % 7 == 0:
            heard[1]["score"] = None
        bodies = {
            "/v1/rescore": {"utterances": [{"id": number, "hypotheses": heard}], "word_bonus": number % 3},
            "/v1/score": {"texts": [each["text"] for each in heard], "eos": number % 2 == 0},
        }
        replies = [served[0].post(*request) for request in bodies.items()]
        return [(reply.status, reply.json().get("results")) for reply in replies]

    with ThreadPoolExecutor(32) as pool:
        together = list(pool.map(ask, range(150)))
    assert together == list(map(ask, range(150)))
    assert {replies[0][0] for replies in together} == {200, 422}


def test_new_weights_are_taken_up_and_damaged_ones_are_not(served, corrected):
    server, path = served
    path.write_bytes(path.read_bytes()[:-100])
    wait_for(lambda: server.events("weights_refused"), "the refusal")
    assert rescored(server)["best"]["edits"]
    nucore.Weights(lm_weight=0, first_bonus=-99, tuned_for="another").save(path)
    wait_for(lambda: server.events("weights_for_another_model"), "the new weights")
    assert rescored(server)["best"] == {"text": HEARD[1]["text"], "edits": []}
    corrected.weights.save(path)
    wait_for(lambda: rescored(server)["best"]["edits"], "the first weights")
