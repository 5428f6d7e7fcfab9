"""The page in a real browser, on a real server. What it shows is compared with the library's answers."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

import nucore
from tests.playground.pages import assert_accessible, settled, shown
from tests.support.serving import nuserve, wait_for

SENTENCE = "the value of the zebra is returned by the function"
MARKUP = "<img/src=x/onerror=alert(1)>"
ARPA = r"""\data\
ngram 1=5
ngram 2=2

\1-grams:
-1.0 <unk>
-99 <s> -0.3
-0.6 </s>
-0.5 the -0.3
-0.5 value

\2-grams:
-0.2 <s> the
-0.2 the value

\end\
"""
# For each token's column, the classes of the bar pieces under it.
READ_COLUMNS = "columns => columns.map(c => [...c.querySelectorAll('i')].map(piece => [...piece.classList]))"

pytestmark = pytest.mark.slow


@pytest.fixture
def page(visit, server):
    return settled(visit(server))


def type_sentence(page, text):
    page.fill("#sentence", text)
    page.press("#sentence", "Enter")
    settled(page)


def choose(page, name):
    page.select_option("#model", name)
    settled(page)


def run_copied(page, panel, **env):
    settled(page).click(f"{panel} .copy")
    command = page.locator(f"{panel} .command").text_content()
    wait_for(lambda: page.evaluate("navigator.clipboard.readText()") == command, "the clipboard")
    env = {"PATH": os.environ["PATH"], **env}
    return command, json.loads(subprocess.run(["sh", "-c", command], env=env, capture_output=True).stdout)


def test_typing_colours_each_token_by_its_surprise(page, model):
    page.fill("#sentence", SENTENCE)
    tokens = model.tokens(SENTENCE)
    words = page.locator(".tokens bdi")
    expect(words).to_have_text([each.token for each in tokens])
    expect(page.locator(".tokens small")).to_have_text([shown(-t.logprob / math.log(2), 1) for t in tokens])
    expect(page.locator(".tokens .unknown")).to_have_text(["zebra"])
    mantissa, exponent = f"{math.exp(model.score(SENTENCE)):.1e}".split("e")
    totals = [f"{mantissa} × 10{shown(int(exponent), 0)}", shown(model.score(SENTENCE))]
    expect(page.locator(".totals dd")).to_contain_text(totals)
    colours = words.evaluate_all("words => words.map(word => getComputedStyle(word).backgroundColor)")
    lightness = [float(colour.removeprefix("oklab(").split()[0]) for colour in colours]
    by_probability = [light for _, light in sorted(zip([t.logprob for t in tokens], lightness, strict=True))]
    assert by_probability == sorted(lightness)
    assert by_probability[0] < by_probability[-1] - 0.1


def test_bars_span_each_context_and_prediction(page, models, corpus_path):
    model = nucore.load(models["phrases"])
    lines = corpus_path.read_text(encoding="utf-8").splitlines()
    text = next(
        line for line in lines if any(len(each.prediction) > 1 for each in model.segment(line).segments)
    )
    choose(page, "phrases")
    type_sentence(page, text)
    expect(page.locator(".segments bdi")).to_have_text(["<s>", *model.tokenize(text), "</s>"])
    bars = []
    for lane in zip(*page.locator(".segments > div").evaluate_all(READ_COLUMNS), strict=True):
        for position, classes in enumerate(lane, start=-1):
            if "first" in classes:
                bars.append({"context": [], "prediction": []})
            if classes:
                bars[-1][classes[0]].append(position)
    assert sorted(bars, key=lambda bar: bar["prediction"]) == [
        {
            "context": list(range(each.start - len(each.context), each.start)),
            "prediction": list(range(each.start, each.start + len(each.prediction))),
        }
        for each in model.segment(text).segments
    ]


def test_a_next_word_is_added_by_keyboard(page, model):
    page.keyboard.press("Tab")
    expect(page.locator("#model")).to_be_focused()
    type_sentence(page, "the value of")
    expected = [each.token for each in model.next("the value of", 10)]
    expect(page.locator(".candidates bdi")).to_contain_text(expected)
    for _ in range(6):  # two copy buttons with their tables, a third button, the first candidate
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#sentence")).to_have_value(f"the value of {expected[0]}")
    expect(settled(page).locator(".candidates button:enabled").first).to_be_focused()


def test_hypotheses_are_reranked_by_the_weights(page, model):
    given = {"the valley is return": -1.0, "the value is returned": -2.5, "value the is returned": -2.0}
    page.fill("#hypotheses", "\n".join(f"{score} {text}" for text, score in given.items()))
    utterance = nucore.Utterance("", [nucore.Hypothesis(*each) for each in given.items()])
    winners = []
    for weight in (0.0, 1.0):
        page.get_by_role("spinbutton", name="LM weight", exact=True).fill(str(weight))
        (ranking,) = nucore.rescore(model, [utterance], nucore.Weights(lm_weight=weight))
        totals = [shown(each.total) for each in ranking.hypotheses]
        expect(page.locator("#rerank td:nth-child(5)")).to_have_text(totals)
        winners.append(page.locator("#rerank td.text").first.inner_text())
    assert winners == ["the valley is return", "the value is returned"]


def test_pasted_hypotheses_are_read_or_refused_by_line(page):
    def read(text):
        utterances = page.evaluate(
            "text => import('./static/hypotheses.js').then(module => module.readUtterances(text))", text
        )
        return [(each["id"], h["score"], h["text"]) for each in utterances for h in each["hypotheses"]]

    assert read("3 blind mice\n\n4 blind mice") == [
        ("pasted", 0, "3 blind mice"),
        ("pasted", 0, "4 blind mice"),
    ]
    assert [row[1:] for row in read("\ufeff-1 a\r\n−2.5\tb c\n3\td\n1e-2 e\n-4e2 f\n-.5")] == [
        (-1, "a"), (-2.5, "b c"), (3, "d"), (0.01, "e"), (-400, "f"), (-0.5, "")
    ]  # fmt: skip
    assert read("id\trank\tscore\ttext\nu\t1\t-1\ta\nv\t1\t-2\t\n") == [("u", -1, "a"), ("v", -2, "")]
    for text, message in {
        "-1.0 a\n\nb": "Line 3 has no score",
        "-1.0 a\nnan b": "Line 2 has the score “nan”",
        "-1,5 a": "Line 1 has the score “-1,5”",
        "a\t-1.5\nb\t-2": "Line 1 ends with a score",
    }.items():
        page.fill("#hypotheses", text)
        expect(page.locator("#rerank .problem")).to_contain_text(message)


def test_markup_stays_text(page):
    choose(page, "markup")
    type_sentence(page, "the")
    expect(page.locator(".candidates bdi").first).to_have_text(MARKUP)
    type_sentence(page, f"{MARKUP} <b>bold</b> &amp;")
    expect(page.locator(".tokens bdi")).to_have_text([MARKUP, "<b>bold</b>", "&amp;", "</s>"])
    page.fill("#hypotheses", f"{MARKUP}\t1\t-1\t{MARKUP}\nother\t1\t-1\t<b>bold</b>")
    expect(page.locator("#rerank h3").first).to_have_text(MARKUP)
    settled(page).click("#surprise .copy")
    page.fill("#hypotheses", f"u\t1\t{MARKUP}\ta")
    expect(page.locator("#rerank .problem")).to_contain_text(MARKUP)
    expect(page.locator("main img, main b")).to_have_count(0)


def test_the_copied_command_repeats_the_request(page, model):
    text = 'it\'s "$HOME" `date` \\ naïve!'
    type_sentence(page, text)
    _, reply = run_copied(page, "#surprise")
    assert reply["results"] == model.report([text], tokens=True)
    assert run_copied(page, "#segmentation")[1]["results"] == model.report([text], segments=True)
    assert run_copied(page, "#next")[1]["candidates"][0]["token"] == model.next(text)[0].token
    assert len(run_copied(page, "#rerank")[1]["results"]) == 1


def test_copying_works_without_the_clipboard_api(page):
    page.evaluate("() => { window.clipboard = navigator.clipboard; delete Navigator.prototype.clipboard }")
    page.click("#next .copy")
    assert "/v1/next" in page.evaluate("clipboard.readText()")


def test_a_character_model_predicts_after_a_space(page, models):
    choose(page, "letters")
    type_sentence(page, "of the")
    expect(page.locator(".tokens bdi")).to_have_text([*"of␣the", "</s>"])
    page.get_by_role("button", name="␣").click()
    expect(page.locator("#sentence")).to_have_value("of the ")
    expected = [each.token for each in nucore.load(models["letters"]).next(list("of the "), 10)]
    expect(page.locator(".candidates bdi")).to_have_text(expected)


def test_backoff_models_and_mixtures_explain_their_segmentation(visit, models, corpus_path, tmp_path):
    (tmp_path / "small.arpa").write_text(ARPA)
    for arguments in (
        ["import-arpa", "small.arpa", "-o", "backoff.lmdb"],
        ["mix", models["main"], models["markup"], "--dev", corpus_path, "-o", "mixture.lmdb"],
    ):
        subprocess.run([Path(sys.executable).with_name("nucore"), *arguments], cwd=tmp_path, check=True)
    with nuserve(tmp_path / "backoff.lmdb", tmp_path / "mixture.lmdb") as server:
        page = settled(visit(server))
        type_sentence(page, "THE VALUE")
        expect(page.locator("#surprise")).to_contain_text("Letter case matters")
        type_sentence(page, "the value")
        expect(page.locator("#segmentation")).to_contain_text("has no segmentation")
        expect(page.locator(".tokens small").first).to_have_text(shown(0.2 * math.log2(10), 1))
        choose(page, "mixture")
        expect(page.locator("#segmentation")).to_contain_text("that of its component")
        expect(page.locator(".segments bdi")).to_have_text(["<s>", "the", "value", "</s>"])


def test_long_texts_are_cut_and_refusals_are_shown(page):
    type_sentence(page, "the " * 1000)
    expect(page.locator("#surprise")).to_contain_text("first 400 of 1001 tokens")
    type_sentence(page, "the " * 2001)
    expect(page.locator("#surprise .problem")).to_contain_text("max_tokens")
    page.route("**/v1/tokens", lambda route: route.abort())
    type_sentence(page, "the")
    expect(page.locator("#surprise .problem")).to_contain_text("can’t be reached")
    page.unroute("**/v1/tokens")
    type_sentence(page, "")
    expect(page.locator(".tokens bdi")).to_have_text(["</s>"])
    expect(page.locator(".problem:visible")).to_have_count(0)


def test_a_late_reply_does_not_replace_a_newer_one(page):
    held = []
    page.route(
        "**/v1/tokens",
        lambda route: held.append(route) if "early" in route.request.post_data else route.fallback(),
    )
    page.fill("#sentence", "early")
    # Playwright runs the route's handler only during one of its own calls.
    wait_for(lambda: page.title() and held, "the early request")
    with page.expect_event(
        "requestfailed", lambda request: "early" in request.post_data and "tokens" in request.url
    ):
        type_sentence(page, "late")
    expect(page.locator(".tokens bdi")).to_have_text(["late", "</s>"])


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 320)])
def test_the_page_fits_and_is_accessible(visit, server, scheme, width):
    page = settled(visit(server, color_scheme=scheme, viewport={"width": width, "height": 800}))
    type_sentence(page, f"{SENTENCE} {'long' * 30}")
    for control in page.locator("summary, .copy").all():
        control.click()
    assert_accessible(page)


def test_a_key_is_asked_for_and_never_copied(visit, model_path):
    with nuserve(model_path, env={"NUSERVE_API_KEY": "open-sesame"}) as server:
        page = visit(server)
        expect(page.get_by_label("API key")).to_be_focused()
        page.keyboard.type("wrong\n")
        expect(page.locator("#key-problem")).to_have_text("The service refused that key.")
        page.keyboard.type("open-sesame\n")
        expect(settled(page).locator("#sentence")).to_be_focused()
        command, reply = run_copied(page, "#surprise", NUSERVE_API_KEY="open-sesame")
        assert "open-sesame" not in command
        assert reply["results"][0]["tokens"]


def test_the_api_docs_work_offline(visit, server):
    page = visit(server, "/docs")
    page.locator(".opblock-summary", has_text="/v1/models").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"letters"')


def test_pages_carry_a_policy_and_only_listed_files_are_served(server):
    for path in ("/", "/docs", "/static/playground.js", "/static/swagger-ui.css"):
        reply = server.get(path)
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        assert "unsafe" not in reply.headers["Content-Security-Policy"]
        assert server.get(path, {"If-None-Match": reply.headers["ETag"]}).status == 304
    for path in ("/static/", "/static/../pages.py", "/static/%2e%2e/pages.py", "/static/%00"):
        assert server.get(path).status == 404
