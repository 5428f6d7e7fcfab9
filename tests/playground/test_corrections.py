"""The playground's rescoring controls and edits, in a real browser, against the library's answers.

`visit` fails on any request outside the server's URL, so these tests also hold the pages to relative URLs.
"""

import dataclasses
import json
import socket
import threading
from types import SimpleNamespace

import pytest
import uvicorn
from fastapi import FastAPI
from playwright.sync_api import expect

import nucore
import nuserve
from nuserve import demo
from tests.playground.pages import assert_accessible, settled, shown
from tests.support import serving

GIVEN = [
    nucore.Hypothesis("the valley is return", -1.0, -9.0),
    nucore.Hypothesis("the value is returned", -2.5, -4.0),
    nucore.Hypothesis("value the zebra is returned", -3.0, -7.0),
]
PASTED = "\n".join(f"{each.score}/{each.old_lm_score} {each.text}" for each in GIVEN)
MARKUP = "<b>zarathustra</b>"
TEXT_WITHOUT = (
    "(node, tag) => [...node.childNodes].map(n => n.localName == tag ? '' : n.textContent).join('')"
)
SERVED = {"lm_weight": 0.8, "word_bonus": 0.3}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def weights_path(tmp_path_factory):
    """The demo's corrections, under weights that are not the defaults."""
    path = demo.write_weights(tmp_path_factory.mktemp("weights"))
    dataclasses.replace(nucore.Weights.load(path), **SERVED).save(path)
    return path


@pytest.fixture(scope="module")
def correcting(model_path, weights_path):
    """The service, mounted in another app."""
    site = FastAPI()
    site.mount("/tools/lm", nuserve.create_app(model_path, weights=weights_path))
    server = uvicorn.Server(uvicorn.Config(site, log_config=None, ws="none"))
    with socket.create_server((serving.HOST, 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield SimpleNamespace(url=f"http://{serving.HOST}:{listener.getsockname()[1]}/tools/lm")
        server.should_exit = True
        thread.join()


def sent_after(page, action):
    """Return the fields of the last request that an action causes, apart from the model and the list."""
    sent = []
    # Otherwise an earlier action's request could still be on its way.
    settled(page).on("request", lambda request: request.url.endswith("/v1/rescore") and sent.append(request))
    action()
    settled(page)
    body = json.loads(sent[-1].post_data)
    return {name: value for name, value in body.items() if name not in ("model", "utterances")}


def expect_totals(page, model, weights, hypotheses=GIVEN, **options):
    (ranking,) = nucore.rescore(model, [nucore.Utterance("", hypotheses)], weights, **options)
    expect(page.locator("#rerank td:nth-child(5)")).to_have_text([shown(h.total) for h in ranking.hypotheses])
    return ranking


def test_every_weight_has_a_control_and_an_empty_one_is_the_served_one(visit, correcting, model):
    page = settled(visit(correcting))
    assert sent_after(page, lambda: page.fill("#hypotheses", PASTED)) == {}
    expect(page.locator("[name=lm_weight]")).to_have_value("0.8")
    expect_totals(page, model, nucore.Weights(**SERVED))

    names = [field.name for field in dataclasses.fields(nucore.Weights)]
    chosen = {name: (place + 1) / 20 for place, name in enumerate(names)}
    for name, value in chosen.items():
        page.fill(f"#weights [name={name}]", str(value))
    expect_totals(page, model, nucore.Weights(**chosen))

    del chosen["lm_weight"]
    assert sent_after(page, lambda: page.fill("[name=lm_weight]", "")) == chosen
    expect_totals(page, model, nucore.Weights(**SERVED | chosen))

    page.locator("[name=lm_weight]").press_sequentially("1e")
    expect(page.locator("#rerank .problem")).to_have_text("LM weight needs a number.")
    assert sent_after(page, page.locator("#reset").click) == {}


def test_a_history_corrects_the_winner_until_the_controls_forbid_it(visit, correcting, model, weights_path):
    # JavaScript counts the first character twice, and the service once.
    heard = "𝒜 the fibonachi value of zaratustra is <b>not</b> returned"
    history = ["Fibonacci", "Zarathustra"]
    page = settled(visit(correcting, color_scheme="dark", viewport={"width": 320, "height": 800}))
    page.fill("#hypotheses", heard)
    assert sent_after(page, lambda: page.fill("#history", "\n\n".join(history))) == {"history": history}
    weights = nucore.Weights.load(weights_path)
    best = expect_totals(page, model, weights, [nucore.Hypothesis(heard, 0)], history=history).best
    expect(page.locator(".best ins")).to_have_text(history)
    for left_out, text in (("del", best.text), ("ins", heard)):
        assert page.locator(".best bdi").evaluate(TEXT_WITHOUT, left_out) == text
    reason = page.locator(".corrected li").first
    expect(reason).to_contain_text("“fibonachi” to “Fibonacci”, from the history")
    expect(page.locator("main b")).to_have_count(0)
    assert_accessible(page)

    for forbid, field in (
        (lambda: page.get_by_label("Minimum confidence").fill("1"), {"min_confidence": 1}),
        (lambda: page.get_by_label("Correct", exact=True).uncheck(), {"correct": False}),
    ):
        assert sent_after(page, forbid) == {"history": history, **field}
        expect(page.locator(".corrected")).to_have_count(0)
        page.click("#reset")
        expect(page.locator(".corrected")).to_be_visible()


def test_terms_correct_the_winner_without_any_weights(visit, model_path):
    terms = ["Fibonacci", f"sarah thruster => {MARKUP}"]
    with serving.nuserve(model_path) as server:
        page = settled(visit(server))
        expect(page.get_by_label("Correct", exact=True)).to_be_disabled()
        page.fill("#hypotheses", "the fibonachi value of sarah thruster is returned")
        assert sent_after(page, lambda: page.fill("#terms", "\n".join(terms))) == {"terms": terms}
        expect(page.locator(".best ins")).to_have_text(["Fibonacci", MARKUP])
        expect(page.locator(".corrected li")).to_contain_text(
            ["from the terms, with", "by a rule in the terms"]
        )
        expect(page.locator("main b")).to_have_count(0)
        page.get_by_label("Correct", exact=True).uncheck()
        expect(settled(page).locator(".corrected")).to_have_count(0)


def test_written_text_gets_advice_and_is_normalised_on_request(visit, correcting, model):
    written = [nucore.Hypothesis("The value, 2, is returned.", 0)]
    page = settled(visit(correcting))
    page.fill("#hypotheses", written[0].text)
    expect(page.locator("#rerank .warning")).to_contain_text("normalize")
    page.get_by_label("Normalize").check()
    expect_totals(page, model, nucore.Weights(**SERVED), written, normalize=True)
    expect(page.locator("#rerank .warning")).to_contain_text('"language": "en"')
    page.get_by_label("Language").fill("en")
    expect(settled(page).locator("#rerank .warning")).to_have_count(0)
    expect_totals(page, model, nucore.Weights(**SERVED), written, normalize=True, language="en")
    expect(page.locator("#rerank td.text")).to_have_text(written[0].text)


def test_a_mounted_service_has_its_docs_and_copied_commands_under_the_mount(visit, correcting):
    page = settled(visit(correcting, ""))
    page.click("#rerank .copy")
    expect(page.locator("#rerank .command")).to_contain_text(f"{correcting.url}/v1/rescore")
    page.get_by_role("link", name="API docs").click()
    page.locator(".opblock-summary", has_text="/v1/models").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"corrections": true')


def test_the_demo_opens_with_long_predictions_and_a_correction_under_a_root_path(visit):
    with serving.nuserve("--demo", "--root-path", "/lm") as server:
        page = settled(visit(SimpleNamespace(url=f"{server.url}/lm")))
        predictions = page.locator("#segmentation td:nth-child(2)").all_text_contents()
        assert sum(len(each.split()) > 1 for each in predictions) >= 2
        expect(page.locator(".best ins")).to_have_text(["Fibonacci"])
        expect(page.locator(".problem:visible, .warning")).to_have_count(0)
        assert_accessible(page)
