import contextlib
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import nucore
from tests.support.serving import nuserve

MARKUP = "<img/src=x/onerror=alert(1)>"


@pytest.fixture(scope="session")
def models(tmp_path_factory, model_path, corpus_path):
    """Paths by name. Kneser-Ney's predictions often span several tokens."""
    folder = tmp_path_factory.mktemp("playground")
    paths = {name: folder / f"{name}.lmdb" for name in ("phrases", "letters", "markup")}
    quick = {"order": 3, "estimator": "kneser-ney", "case": nucore.load(model_path).info.case}
    nucore.train(corpus_path, paths["phrases"], **{**quick, "order": 5})
    nucore.train(corpus_path, paths["letters"], unit="char", **quick)
    nucore.train(sentences=[f"the {MARKUP} value"] * 3, output=paths["markup"], **quick)
    return {"main": model_path, **paths}


@pytest.fixture(scope="session")
def server(models):
    with nuserve(*(f"{name}={path}" for name, path in models.items()), "--max-tokens", 2000) as running:
        yield running


# Not for the session: while Playwright runs, its event loop keeps other tests from starting theirs.
@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Open pages, and fail on a script error, a dialog, a breach of the policy or a foreign request."""
    faults = []

    def open_page(server, path="/", **options):
        context = browser.new_context(permissions=["clipboard-read", "clipboard-write"], **options)
        stack.callback(context.close)
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        own = (server.url, "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(server.url + path)
        return page

    with contextlib.ExitStack() as stack:
        yield open_page
    assert faults == []
