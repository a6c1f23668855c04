"""Experiments, comparisons, and the pictures of what is in a cluster, at a phone's width."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from benchmarks.servers import until
from ladmap import Client
from tests import draws
from tests.app.api.test_scenes import with_truth
from tests.app.web.test_page import INKED, MARKUP, button, downloaded, wait_for_pictures
from tests.helpers import ENDLESS, SMALL, SMALL_TRUTH, STUBBORN, cancel, npy, submit


@pytest.fixture
def phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    return page


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= 360


def test_from_a_stored_dataset_to_an_experiment_and_a_comparison(phone, embedded):
    with Client(embedded.url) as client:
        client.upload(SMALL, true_labels=SMALL_TRUTH, name=f"swept{MARKUP}")
    phone.goto(embedded.url)
    phone.get_by_text("Or use data already uploaded").click()
    phone.get_by_label("swept").check()
    phone.fill("#option-mu", "0.001, 0.3, 1")
    phone.fill("#option-n_clusters", "from_labels")
    phone.reload()
    expect(phone.get_by_text("An experiment of 3 jobs")).to_be_visible()
    button(phone, "Run").click()
    expect(phone.get_by_role("status")).to_contain_text("3 succeeded")
    assert [canvas.evaluate(INKED) for canvas in phone.locator("canvas").all()] == [True] * 3
    expect(phone.get_by_role("row").nth(1)).to_contain_text("μ is too small")
    assert pd.read_csv(downloaded(phone, "Table (.csv)"))["accuracy"].max() == 1
    assert fits(phone)
    phone.go_back()
    expect(phone.locator("#option-mu")).to_have_value("0.001, 0.3, 1")
    expect(phone.locator(".shape")).to_contain_text("75 samples")

    phone.goto(f"{embedded.url}/jobs")
    expect(phone.get_by_role("row").filter(has_text="swept").first).to_contain_text("100.0%")
    for row in (0, 1):
        phone.get_by_label("Compare swept").nth(row).check()
    assert fits(phone)
    button(phone, "Compare").click()
    expect(phone.get_by_text("ARI of 1.00")).to_be_visible()
    expect(phone.locator("strong").first).to_have_text("1")
    expect(phone.locator("main img")).to_have_count(0)
    assert fits(phone)


def test_every_way_to_count_a_cubes_samples_is_offered(phone, embedded):
    phone.goto(embedded.url)
    cube = {"name": "cube.npy", "mimeType": "", "buffer": npy(np.ones((3, 4, 5)))}
    phone.locator(".drop input").set_input_files(cube)
    expect(phone.get_by_role("button", name="sample_axes=")).to_have_count(6)
    button(phone, "sample_axes=1,2: 20 samples").click()
    expect(phone.locator(".shape")).to_contain_text("20 samples of 3 features")


def test_a_scene_is_drawn_beside_its_truth(phone, embedded):
    truth = npy(np.arange(16 * 12).reshape(16, 12) % 3)
    phone.goto(f"{embedded.url}/jobs/{with_truth(embedded, truth).json()['id']}")
    wait_for_pictures(phone)
    for name in ("Map of the clusters", "True map", "Mean spectrum of each cluster"):
        assert phone.get_by_role("img", name=name).evaluate(INKED)
    expect(phone.locator("table.overlaps tbody tr")).to_have_count(3)
    expect(phone.get_by_text("They jump after the first 3")).to_be_visible()
    assert fits(phone)


def test_flat_samples_become_thumbnails_and_repairs_are_shown(phone, embedded):
    X = np.random.default_rng(0).standard_normal((90, 20))
    X[3, 4] = np.nan
    phone.goto(f"{embedded.url}/jobs/{submit(embedded, X, n_clusters=3)}")
    wait_for_pictures(phone)
    expect(phone.get_by_text("No clear jump")).to_be_visible()
    expect(phone.locator(".repairs figcaption")).to_have_text("#3")
    phone.get_by_text("if they are images").click()
    for height, outcome in (("3", ".notice.error"), ("4", "canvas.thumbnail")):
        phone.get_by_label("Height").fill(height)
        phone.get_by_label("Width").fill("5")
        button(phone, "Draw").click()
        expect(phone.locator(outcome).last).to_be_visible()
    expect(phone.locator(".members canvas.curve")).to_have_count(0)
    assert fits(phone)


def test_candidates_show_while_the_job_runs(phone, embedded):
    job_id = submit(embedded, STUBBORN, **ENDLESS | {"mu": "auto", "tol": 1e-12, "affinity": "knn"})
    phone.goto(f"{embedded.url}/jobs/{job_id}")
    try:
        expect(phone.get_by_role("cell", name="knn").first).to_be_visible()
        until(lambda: phone.get_by_label("Progress").evaluate("bar => bar.value") > 0, "the bar")
        assert fits(phone)
    finally:
        cancel(embedded, job_id)


def test_a_tables_columns_and_markers_are_shown_as_text(phone, embedded):
    table = draws.customers()[0].rename(columns={"plan": MARKUP})
    file = {"name": "t.csv", "mimeType": "text/csv", "buffer": table.to_csv(index=False).encode()}
    phone.goto(embedded.url)
    phone.locator(".drop input").set_input_files(file)
    expect(phone.locator(".chip", has_text="joined")).to_contain_text("date, left out")
    phone.fill("#option-n_clusters", "4")
    button(phone, "Run").click()
    expect(phone.get_by_label("Result")).to_contain_text("A table")
    expect(phone.locator(".markers li", has_text=f"{MARKUP} is plan 1 in").first).to_be_visible()
    assert fits(phone)
