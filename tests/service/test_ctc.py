"""`/v1/decode/ctc`, against the library's decoder."""

import dataclasses
import io
import json
import pickle
import subprocess
import sys
from string import ascii_uppercase

import numpy as np
import pytest
from fastapi.testclient import TestClient

import nucore
from nuserve import create_app
from nuserve.api.replies import DecodeReply
from tests.support.serving import wait_for

pytestmark = pytest.mark.slow

PATH = "/v1/decode/ctc"
NPY = {"Content-Type": "application/x-npy"}
LABELS = ["<pad>", "|", *ascii_uppercase]


def logits_of(text):
    """Each letter for a frame, with two blank frames after it, under some noise."""
    spoken = [index for letter in text.upper().replace(" ", "|") for index in (LABELS.index(letter), 0, 0)]
    logits = np.random.default_rng(0).normal(0, 1, (len(spoken), len(LABELS)))
    logits[np.arange(len(spoken)), spoken] += 9
    return logits.astype(np.float32)


def npy(array, **options):
    file = io.BytesIO()
    np.save(file, array, **options)
    return file.getvalue()


def npz(array):
    file = io.BytesIO()
    np.savez(file, array)
    return file.getvalue()


def with_header(**fields):
    header = repr({"descr": "<f4", "fortran_order": False, "shape": (1, 28)} | fields).encode()
    return b"\x93NUMPY\x01\x00" + len(header).to_bytes(2, "little") + header + bytes(4 * 28)


LOGITS = logits_of("the valu is returned")


@pytest.fixture(scope="module")
def decoder(model, labels_path):
    return nucore.CtcDecoder(model, labels_path)


def decoded(server, query="", body=None, headers=NPY):
    reply = server.post(f"{PATH}?{query}", npy(LOGITS) if body is None else body, headers)
    assert reply.status == 200, reply.body
    assert DecodeReply.model_validate_json(reply.body, strict=True).model_dump() == reply.json()
    return reply.json()["results"][0]


def assert_equal(found, expected):
    assert found["best"]["text"] == expected.text
    assert found["best"]["words"] == list(map(dataclasses.asdict, expected.words))
    assert found["hypotheses"] == list(map(dataclasses.asdict, expected.ranking("").hypotheses))


@pytest.mark.parametrize("copies", [1, 60], ids=["small", "large"])
def test_options_in_the_query_or_in_json_reach_the_decoder(server, decoder, copies):
    logits = np.concatenate([LOGITS, logits_of(" ")] * copies)
    weights = dataclasses.replace(decoder.weights, lm_weight=0.25)
    expected = decoder.decode(logits, beam=9, top=3, weights=weights, terms=["Returned", "a b"])
    found = decoded(server, "id=7&beam=9&top=3&lm_weight=0.25&terms=Returned&terms=a+b", npy(logits))
    assert_equal(found, expected)
    assert (found["id"], found["frames"]) == ("7", len(logits))
    assert copies > 1 or len(found["hypotheses"]) > 1
    fields = {"emissions": logits.tolist(), "id": "7", "lm_weight": 0.25, "terms": ["Returned", "a b"]}
    from_json = decoded(server, "beam=9&top=3", fields, {})
    assert [each["text"] for each in from_json["hypotheses"]] == [each.text for each in expected.hypotheses]


def test_the_model_mends_a_word_and_terms_last_for_one_request(server, decoder):
    doubtful = logits_of("the valee of fibonacci")
    doubtful[3 * len("the val"), LABELS.index("U")] += 7
    assert decoded(server, "terms=Fibonacci", npy(doubtful))["best"]["text"] == "the value of Fibonacci"
    assert_equal(decoded(server, "", npy(doubtful)), decoder.decode(doubtful))


@pytest.mark.parametrize(
    "array",
    [LOGITS.astype(kind) for kind in ("f2", "f8", ">f4")] + [np.asfortranarray(LOGITS), LOGITS[:0]],
    ids=["half", "double", "big-endian", "column-major", "no frames"],
)
def test_any_layout_is_read_whatever_the_content_type(server, decoder, array):
    assert_equal(decoded(server, "", npy(array), {}), decoder.decode(array))


BAD = {
    "labels": ("", npy(LOGITS[:, :20]), 422, "28"),
    "transposed": ("", npy(LOGITS.T), 422, "transpose"),
    "NaN": ("", npy(LOGITS * np.nan), 422, "NaN"),
    "one number": ("", npy(np.float32(1)), 422, "emissions"),
    "text": ("", npy(np.array([["a"] * 28])), 422, "float32"),
    "objects": ("", npy(np.array([[{}]]), allow_pickle=True), 422, "never unpickled"),
    "pickle": ("", pickle.dumps(LOGITS), 400, "not an .npy"),
    "npz": ("", npz(LOGITS), 400, ".npz"),
    "empty": ("", b"", 400, "empty"),
    "cut short": ("", npy(LOGITS)[:-1], 400, "claims"),
    "two arrays": ("", npy(LOGITS) * 2, 400, "claims"),
    "huge claim": ("", with_header(shape=(10**12, 28)), 400, "claims"),
    "negative shape": ("", with_header(shape=(-1, -28)), 422, "shape"),
    "damaged header": ("", npy(LOGITS)[:30], 400, "header"),
    "misspelt": ("beem=3", npy(LOGITS), 422, "Did you mean beam"),
    "no number": ("beam=wide", npy(LOGITS), 422, "beam"),
    "repeated": ("top=1&top=2", npy(LOGITS), 422, "more than once"),
    "wide": ("beam=501", npy(LOGITS), 422, "max_beam"),
    "latin-1": ("terms=caf%E9", npy(LOGITS), 400, "UTF-8"),
    "rule": ("terms=%3D%3E+a", npy(LOGITS), 422, "terms: line 1"),
}


@pytest.mark.parametrize("case", BAD)
def test_an_error_names_its_cause(server, assert_problem, case):
    query, body, status, cause = BAD[case]
    assert cause in assert_problem(server.post(f"{PATH}?{query}", body, NPY), status)


def test_errors_in_json(server, assert_problem):
    assert_problem(server.post(PATH, json.dumps([[0] * 28, [0] * 27]).encode()), 422, "emissions[1]")
    assert_problem(server.post(PATH, b"--", {"Content-Type": "multipart/form-data; boundary=-"}), 415)
    assert_problem(server.post(f"{PATH}?top=1", {"emissions": [], "top": 2}), 422, "top")


def test_a_blank_at_another_index_gets_a_warning(server):
    assert "X-Warning" not in server.post(PATH, npy(LOGITS), NPY).headers
    assert "blank" in server.post(PATH, npy(np.roll(LOGITS, -1, axis=1)), NPY).headers["X-Warning"]


def test_one_decoder_serves_until_its_labels_are_swapped(model_path, other_path, tmp_path, monkeypatch):
    labels, terms = tmp_path / "labels.json", tmp_path / "terms.txt"
    labels.write_text(json.dumps(["nothing", *LABELS[1:]]))
    terms.write_text("RETURNED => sent\n")
    files = {"labels": {"a": labels}, "terms": {"a": terms}, "blank": "a=nothing"}
    app = create_app(
        {"a": model_path, "b": other_path}, **files, max_frames=len(LOGITS), reload_interval=0.01
    )
    with TestClient(app) as client:

        def ask(logits=LOGITS, model="a"):
            return client.post(PATH, params={"model": model, "word_bonus": 1}, content=npy(logits))

        with monkeypatch.context() as patch:
            patch.setattr(nucore.CtcDecoder, "__init__", None)
            assert ask().json()["results"][0]["best"]["text"].endswith(" is sent")
        assert f'nuserve_frames_total{{model="a"}} {len(LOGITS)}.0' in client.get("/metrics").text
        assert "--labels" in ask(model="b").json()["detail"]
        assert "max_frames" in ask(np.concatenate([LOGITS, LOGITS[:1]])).json()["detail"]

        labels.with_suffix(".new").write_text(json.dumps([*LABELS[1:], "nothing"]))
        labels.with_suffix(".new").replace(labels)
        wait_for(lambda: 'labels_reloads_total{model="a"} 1.0' in client.get("/metrics").text, "the swap")
        assert ask(np.roll(LOGITS, -1, axis=1)).json()["results"][0]["best"]["text"].endswith(" is sent")


def test_a_plain_service_loads_no_decoder_corrections_or_word_lists(model_path):
    code = "import sys, nuserve; nuserve.create_app(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, model_path], text=True).split()
    unwanted = (
        "nucore.speech.ctc.",
        "nucore.speech.correction.corrector",
        "nucore.speech.terms.corr",
        "wordfreq",
    )
    assert "nucore.speech.nbest" in modules
    assert [name for name in modules if name.startswith(unwanted)] == []
