"""Any script error, or request to another host, fails a test."""

import re

import pytest
from playwright.sync_api import sync_playwright

SMALL_LAPTOP = {"width": 1366, "height": 650}


@pytest.fixture(scope="package")
def browser(require):
    quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    program = require("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture
def page(browser):
    def refuse(route):
        trouble.append(route.request.url)
        route.abort()

    page, trouble = browser.new_context(viewport=SMALL_LAPTOP).new_page(), []
    page.set_default_timeout(60_000)
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), refuse)
    page.on("pageerror", lambda error: trouble.append(error))
    yield page
    page.context.close()
    assert not trouble
