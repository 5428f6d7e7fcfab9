"""What the tests of pages share."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect


def settled(page):
    """Wait until each of the playground's four panels has its answer.

    A panel is marked as busy from the input that outdates it, so this also covers the pause after typing.
    """
    expect(page.locator(".result[aria-busy=false]")).to_have_count(4)
    return page


def shown(number, digits=2):
    return f"{number:.{digits}f}".replace("-", "−")


def assert_accessible(page):
    """The page needs no sideways scrolling, and axe finds no fault in it."""
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    found = Axe().run(page)
    assert found.violations_count == 0, found.generate_report()
