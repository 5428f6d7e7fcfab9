"""The real process answers as the library does."""

import math
from dataclasses import asdict

import pytest

import nucore
from tests.support.serving import nuserve

TEXTS = ["the value is returned", "", "the zyzzyva of 猫 🐈", ["the", "two words", "value"], '<b>&"\\u0000']
LATTICE = (
    "VERSION=1.0\nUTTERANCE=one\nN=3 L=3\nI=0\nI=1\nI=2\n"
    "J=0 S=0 E=1 W=the a=-1\nJ=1 S=1 E=2 W=valley a=-2\nJ=2 S=1 E=2 W=value a=-2.5\n"
)
ARPA = "\\data\\\nngram 1=4\n\n\\1-grams:\n-1\t<unk>\n-99\t<s>\n-0.5\t</s>\n-0.25\tcat\n\n\\end\\\n"

pytestmark = pytest.mark.slow


def test_scores_equal_the_librarys(server, model):
    reply = server.post("/v1/score", {"texts": TEXTS}).json()
    assert reply == {"model": "main", "results": model.report(TEXTS)}
    assert [result["logprob"] for result in reply["results"]] == pytest.approx(list(map(model.score, TEXTS)))
    assert reply["results"][0]["token_count"] == 5
    assert reply["results"][2]["oov_count"] == 3


@pytest.mark.parametrize("copies", [1, 1500], ids=["small", "large"])
@pytest.mark.parametrize(
    ("route", "detail"), [("score", {}), ("tokens", {"tokens": True}), ("segment", {"segments": True})]
)
def test_options_reach_the_library(server, model, route, detail, copies):
    options = {"bos": False, "eos": False, "log_base": "10"}
    reply = server.post(f"/v1/{route}", {"texts": TEXTS * copies, "model": "main", **options})
    assert reply.json()["results"] == model.report(TEXTS, **options, **detail) * copies


def test_no_texts_give_no_results(server):
    for route in ("score", "tokens", "segment"):
        assert server.post(f"/v1/{route}", {"texts": []}).json()["results"] == []
    assert server.post("/v1/rescore", {"utterances": []}).json()["results"] == []


@pytest.mark.parametrize("top", [3, 1001])
def test_next(server, model, top):
    reply = server.post("/v1/next", {"context": "the value of", "top": top, "log_base": "2"}).json()
    expected = model.next("the value of", top=top)
    assert [each["token"] for each in reply["candidates"]] == [each.token for each in expected]
    in_bits = [each.logprob / math.log(2) for each in expected]
    assert [each["logprob"] for each in reply["candidates"]] == pytest.approx(in_bits)


@pytest.mark.parametrize("count", [2, 100])
def test_generate_follows_the_seed(server, model, count):
    reply = server.post("/v1/generate", {"prompt": "the", "count": count, "max_tokens": 9, "seed": 7}).json()
    expected = model.generate("the", count=count, max_tokens=9, seed=7)
    assert reply["results"] == [{"text": each.text, "logprob": each.logprob} for each in expected]


def test_generate_without_a_seed_varies(server):
    assert server.post("/v1/generate", {"count": 20}).body != server.post("/v1/generate", {"count": 20}).body


def test_rescore_follows_the_formula(server, model):
    hypotheses = [
        {"text": "the valley is zyzzyva", "score": -1, "old_lm_score": -3},
        {"text": "the value is returned", "score": -2.0, "old_lm_score": -4},
        {"text": "the value is returned", "score": -2.0, "old_lm_score": -4},
    ]
    weights = {"lm_weight": 0.7, "word_bonus": 0.25, "oov_penalty": 2, "old_lm_weight": 0.5}
    weights["unigram_weight"] = 0.1
    body = {"utterances": [{"id": "a", "hypotheses": hypotheses}], **weights}
    (result,) = server.post("/v1/rescore", body).json()["results"]
    assert result["id"] == "a"
    assert [each["index"] for each in result["hypotheses"]] == [1, 2, 0]
    assert sum(each["posterior"] for each in result["hypotheses"]) == pytest.approx(1)
    expected = -1 + 0.5 * 3 + 0.7 * model.score("the valley is zyzzyva") + 0.25 * 4 - 2 * 2
    expected -= 0.1 * model.score_batch([*hypotheses[0]["text"].split(), "</s>"], bos=False, eos=False).sum()
    assert result["hypotheses"][2]["total"] == pytest.approx(expected)


def test_lattice(server, model):
    (result,) = server.post("/v1/rescore/lattice", {"lattice": LATTICE, "top": 2}).json()["results"]
    expected = nucore.rescore_lattice(model, LATTICE, top=2)
    assert result["hypotheses"] == [asdict(each) for each in expected.hypotheses]
    assert [each["text"] for each in result["hypotheses"]] == ["the value", "the valley"]


def test_lattice_with_a_cycle_is_refused(server, assert_problem):
    cyclic = LATTICE.replace("L=3", "L=4") + "J=3 S=1 E=1 W=the a=-1\n"
    assert "cycle" in assert_problem(server.post("/v1/rescore/lattice", {"lattice": cyclic}), 422, "lattice")


def test_models_and_limits(server, model):
    reply = server.get("/v1/models").json()
    assert reply["models"] == [
        {
            "name": "main",
            "weights": None,
            "corrections": False,
            "terms": 0,
            "labels": 28,
            **model.info.as_dict(),
        }
    ]
    limits = reply["limits"]
    assert (limits["max_body_bytes"], limits["max_texts"], limits["max_tokens"]) == (8 << 20, 10_000, 10**6)
    assert str(model.path.parent) not in str(reply)


@pytest.fixture(scope="module")
def cached_model(corpus_path, tmp_path_factory):
    path = tmp_path_factory.mktemp("cached") / "cached.lmdb"
    return nucore.train(corpus_path, path, order=2, estimator="kneser-ney", cache=True)


@pytest.fixture(scope="module")
def several(model_path, cached_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("arpa")
    (folder / "small.arpa").write_text(ARPA)
    nucore.import_arpa(folder / "small.arpa", folder / "arpa.lmdb")
    with nuserve(f"plain={model_path}", cached_model.path, folder / "arpa.lmdb") as running:
        yield running


def test_several_models_are_chosen_by_name(several, assert_problem):
    assert [each["name"] for each in several.get("/v1/models").json()["models"]] == [
        "plain",
        "cached",
        "arpa",
    ]
    assert "plain, cached, arpa" in assert_problem(several.post("/v1/score", {"texts": []}), 422, "model")
    reply = several.post("/v1/score", {"texts": ["cat"], "model": "arpa", "log_base": "10"}).json()
    assert reply["model"] == "arpa"
    assert reply["results"][0]["logprob"] == pytest.approx(-0.75)
    assert "segment" in assert_problem(several.post("/v1/segment", {"texts": ["cat"], "model": "arpa"}), 422)


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("score", {"texts": ["the value"]}),
        ("tokens", {"texts": ["the value"]}),
        ("segment", {"texts": ["the value"]}),
        ("next", {"context": "the"}),
        ("rescore", {"utterances": [{"id": "a", "hypotheses": [{"text": "the value", "score": 0}]}]}),
        ("rescore/lattice", {"lattice": LATTICE}),
    ],
)
def test_history_matters_only_to_a_cache(several, route, body):
    def ask(**fields):
        reply = several.post(f"/v1/{route}", {**body, **fields})
        assert reply.status == 200
        return reply.json()

    history = ["a value is a value", ["value"]]
    before = ask(model="cached")
    assert ask(model="cached", history=history) != before
    assert ask(model="cached") == before
    assert ask(model="plain", history=history) == ask(model="plain")


def test_a_mixture_says_whose_segmentation_it_gives(several, cached_model):
    body = {"texts": ["the value"], "history": ["value"], "model": "cached"}
    results = several.post("/v1/segment", body).json()["results"]
    assert results == cached_model.report(["the value"], segments=True, history=["value"])
    assert results[0]["segmented_by"]


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("score", {"texts": ["the 3"]}),
        ("score", {"texts": ["the value is returned 3 times"] * 9000}),
        ("tokens", {"texts": ["the 3"]}),
        ("segment", {"texts": ["the 3"]}),
        ("next", {"context": "the 3"}),
        ("generate", {"prompt": "the 3"}),
    ],
    ids=["score", "large", "tokens", "segment", "next", "generate"],
)
def test_a_language_with_unchecked_numbers_gets_a_warning(server, route, body):
    assert "number words" in server.post(f"/v1/{route}", body | {"language": "zu"}).headers["X-Warning"]
    reply = server.post(f"/v1/{route}", body | {"language": "en"})
    assert (reply.status, reply.headers["X-Warning"]) == (200, None)
