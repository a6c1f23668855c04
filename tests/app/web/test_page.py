"""The page in headless Chromium."""

import io

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from scipy.io import savemat

from benchmarks.servers import until
from solver.explain.scoring import accuracy
from tests.helpers import ENDLESS, SMALL, SMALL_TRUTH, STUBBORN, administer, submit

expect.set_options(timeout=60_000)

MARKUP = "<img src=x onerror=alert(1)>"
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
}"""
INKED = "c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(v => v > 0)"


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def wait_for_pictures(page):
    expect(page.locator(".figures")).to_contain_text("certified optimal")
    expect(page.locator("[aria-busy]")).to_have_count(0)
    expect(page.locator(".notice.error")).to_have_count(0)


def downloaded(page, name):
    with page.expect_download() as download:
        button(page, name).click()
    return download.value.path()


def test_from_a_dropped_table_to_downloads_and_another_run(page, embedded):
    names = [f"{MARKUP}{i}" for i in range(len(SMALL))]
    page.goto(embedded.url)
    expect(button(page, "Run")).to_be_disabled()
    page.evaluate(DROP, [f"{MARKUP}.csv", pd.DataFrame(SMALL, index=names).to_csv()])
    expect(page.locator(".shape")).to_contain_text("75 samples")
    page.fill("#option-n_clusters", "76")
    button(page, "Run").click()
    expect(page.locator(".notice.error")).to_contain_text("only 75 samples")
    page.fill("#option-n_clusters", "3")
    button(page, "Run").click()

    wait_for_pictures(page)
    until(lambda: page.locator(".surface > canvas").evaluate(INKED), "the map")
    assert [canvas.evaluate(INKED) for canvas in page.locator("canvas").all()] == [True] * 42
    expect(page.locator("h1")).to_have_text(f"{MARKUP}.csv")
    expect(page.locator(".members")).to_contain_text(MARKUP)
    expect(page.locator("main img")).to_have_count(0)
    labels = pd.read_csv(downloaded(page, "Labels (.csv)"))["label"].to_numpy()
    assert accuracy(SMALL_TRUTH, labels) == 1
    np.testing.assert_array_equal(np.load(downloaded(page, "Everything (.npz)"))["labels"], labels)

    page.get_by_role("link", name="Run again with other options").click()
    expect(page.locator("#option-n_clusters")).to_have_value("3")
    expect(page.locator("#option-mu")).to_have_value("")
    page.fill("#option-n_clusters", "2")
    button(page, "Run").click()
    expect(page.locator(".figures strong").first).to_have_text("2")
    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("link", name=f"{MARKUP}.csv")).to_have_count(2)


def test_an_ambiguous_file_offers_its_variables(page, embedded):
    savemat(file := io.BytesIO(), {"train": SMALL, "test": SMALL[:30]})
    page.goto(embedded.url)
    with page.expect_file_chooser() as chooser:
        button(page, "Choose a file").click()
    chooser.value.set_files({"name": "two.mat", "mimeType": "", "buffer": file.getvalue()})
    page.get_by_role("button", name="test (30").click()
    expect(page.locator(".shape")).to_contain_text("30 samples")


def test_a_running_job_is_plotted_live_and_can_be_cancelled_and_deleted(page, embedded):
    job_id = submit(embedded, STUBBORN, **ENDLESS)
    page.goto(f"{embedded.url}/jobs/{job_id}")
    gap_plot = page.locator("canvas").first
    expect(gap_plot).to_be_visible()
    last_iteration = "c => Chart.getChart(c).data.datasets[0].data.at(-1)?.x ?? 0"
    first = until(lambda: gap_plot.evaluate(last_iteration), "the first point")
    until(lambda: gap_plot.evaluate(last_iteration) > first, "the plot to grow")
    button(page, "Cancel").click()
    expect(page.get_by_role("status")).to_have_text("cancelled")
    page.once("dialog", lambda question: question.accept())
    button(page, "Delete").click()
    page.wait_for_url("**/jobs")
    assert embedded.http.get(f"/v1/jobs/{job_id}").status_code == 404


def tab_to(page, name):
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == name:
            return page.keyboard.press("Enter")
    return pytest.fail(f"Tab never reaches {name}")


def test_with_a_key_by_keyboard_at_phone_width(page, keyed):
    def fits():
        return page.evaluate("document.documentElement.scrollWidth") <= 360

    page.set_viewport_size({"width": 360, "height": 740})
    key = administer(keyed, "keys", "create")
    page.goto(keyed.url)
    for attempt, words in (("wrong", "can make you one"), (key, "unknown or revoked")):
        expect(page.locator("#key-help")).to_contain_text(words)
        page.keyboard.type(attempt + "\n")
    tab_to(page, "Try an example")
    expect(page.locator(".shape")).to_contain_text("480 samples")
    assert fits()
    tab_to(page, "Run")
    wait_for_pictures(page)
    assert fits()
    assert len(pd.read_csv(downloaded(page, "Labels (.csv)"))) == 480
    page.goto(f"{keyed.url}/jobs")
    expect(page.get_by_role("link", name="example.npy")).to_be_visible()
    assert fits()


def test_a_doubtful_result_shows_its_stability_beside_the_certificate(page, embedded):
    noise = np.random.default_rng(0).standard_normal((90, 20))
    noise[3, 4] = np.nan
    page.goto(f"{embedded.url}/jobs/{submit(embedded, noise, n_clusters=3)}")
    figures = page.get_by_label("Result")
    for text in (
        "labels unstable",
        "the labels are not",
        "on normalised samples",
        "Repaired matrix",
    ):
        expect(figures).to_contain_text(text)
    expect(page.get_by_text("filled 1 missing entries")).to_be_visible()
    page.get_by_text("Partitions tried").click()
    expect(page.get_by_role("cell", name="(chosen)")).to_have_count(1)
