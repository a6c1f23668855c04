"""The form and the list: a file keeps its own reading, and nothing is lost or made twice."""

import io

import numpy as np
import pandas as pd
from PIL import Image
from playwright.sync_api import expect

from tests import described
from tests.app.api.test_families import listed
from tests.app.web.test_page import button
from tests.helpers import SMALL, SMALL_TRUTH, get, npy, submit

TABLE = pd.DataFrame(SMALL[:, :5]).add_prefix("f").to_csv(index=False).encode()


def file_of(name, content):
    return {"name": name, "mimeType": "", "buffer": content}


def choose(page, name, content=TABLE):
    page.locator(".drop input").set_input_files(file_of(name, content))
    expect(page.get_by_text(f"{name}, read as")).to_be_visible()


def stored_names(service):
    return [each["name"] for each in service.http.get("/v1/datasets").json()["items"]]


def test_reading_options_outlast_a_reload_but_not_their_file(page, embedded):
    page.goto(embedded.url)
    choose(page, "first.csv")
    page.get_by_label("Use f0").uncheck()
    expect(page.locator(".shape")).to_contain_text("4 features")
    choose(page, "second.csv")
    expect(page.locator(".shape")).to_contain_text("5 features")
    page.get_by_label("Use f1").uncheck()
    expect(page.locator(".shape")).to_contain_text("4 features")
    page.reload()
    page.fill("#option-drop_columns", "f1,f2")
    button(page, "Run").click()
    expect(page.locator("p.lead")).to_contain_text("75 samples of 3 features")
    assert stored_names(embedded).count("first.csv") == 1


def test_a_stored_dataset_stays_and_a_deleted_one_is_named(page, embedded):
    page.goto(embedded.url)
    choose(page, "waiting.csv")
    address = page.url
    page.goto(f"{embedded.url}/jobs")
    page.get_by_role("row").filter(has_text="waiting.csv").get_by_text("Cluster it").click()
    expect(page.locator(".shape")).to_be_visible()
    choose(page, "another.csv")
    page.goto(f"{embedded.url}/jobs")
    page.once("dialog", lambda question: question.accept())
    button(page, "Delete waiting.csv").click()
    expect(page.get_by_text("waiting.csv")).to_have_count(0)
    page.goto(address)
    expect(page.get_by_text("The dataset of this link is not there")).to_be_visible()


def test_a_failed_reading_and_a_lost_answer_are_tried_again_and_make_one_job(page, embedded):
    page.goto(embedded.url)
    page.wait_for_load_state("networkidle")
    page.route("**/v1/datasets", lambda route: route.abort())
    page.locator(".drop input").set_input_files(file_of("Étude.npy", npy(SMALL)))
    expect(button(page, "Try again")).to_be_visible()
    page.unroute("**/v1/datasets")
    button(page, "Try again").click()
    page.get_by_text("More options").click()
    page.locator("#option-true_labels").set_input_files(file_of("truth.npy", npy(SMALL_TRUTH)))
    page.select_option("#option-model", "lsr")
    page.route("**/v1/jobs", lambda route: (route.fetch(), route.abort()), times=1)
    button(page, "Run").click()
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    button(page, "Run").click()
    expect(page.get_by_label("Result")).to_contain_text("Accuracy")
    assert len(listed(embedded, q="étude")) == 1
    page.go_back()
    expect(page.get_by_text("truth.npy")).to_be_visible()
    page.goto(f"{embedded.url}/jobs?q=lsr")
    expect(page.get_by_role("row").filter(has_text="Étude").first).to_contain_text("lsr")


def test_several_choices_of_a_menu_make_an_experiment(page, embedded):
    page.goto(embedded.url)
    choose(page, "models.csv")
    for _ in range(2):
        button(page, "Add another model").click()
    expect(page.get_by_text("An experiment of 3 jobs")).to_be_visible()
    button(page, "Run").click()
    expect(page.get_by_role("status")).to_contain_text("3 succeeded")


def test_mu_gives_the_same_job_through_run_again_as_on_a_fresh_form(page, embedded):
    page.goto(f"{embedded.url}/?from={submit(embedded, SMALL, n_clusters=3)}")
    page.fill("#option-mu", "0.5")
    expect(page.get_by_text("With μ given")).to_be_visible()
    button(page, "Run").click()
    page.wait_for_url("**/jobs/*")
    fresh = get(embedded, submit(embedded, SMALL, n_clusters=3, mu=0.5))
    assert get(embedded, page.url.rpartition("/")[2])["options"] == fresh["options"]


def test_a_column_of_texts_has_a_switch_and_dropped_photos_are_one_set(page, embedded):
    texts = described.texts()[0]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(len(texts), 4))).add_prefix("f")
    page.goto(embedded.url)
    choose(page, "mixed.csv", table.assign(remark=texts).to_csv(index=False).encode())
    page.get_by_label("Use remark").check()
    expect(page.locator(".shape")).to_contain_text(f"{len(texts)} texts")
    photos = []
    for shade in range(5):
        Image.new("RGB", (40, 30), (50 * shade, 9, 99)).save(file := io.BytesIO(), "PNG")
        photos.append(file_of(f"{shade}.png", file.getvalue()))
    page.locator(".drop input").set_input_files(photos)
    expect(page.locator(".shape")).to_have_text("5 photos")
    expect(page.get_by_role("button", name="sample_axes=")).to_have_count(0)
