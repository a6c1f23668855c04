"""The whole loop on the page: point, answer, lasso, rename, merge, split, levels and undo."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect
from scipy.io import savemat

from benchmarks.servers import until
from solver.synthetic import noisy_subspaces, scene
from tests import described
from tests.app.web.test_page import INKED, MARKUP, button, downloaded
from tests.helpers import get, submit

X, TRUTH, _ = noisy_subspaces([30] * 4, 40, 3, 0.01)


def open_job(page, url):
    page.goto(url)
    wait_for_the_map(page)


def wait_for_the_map(page):
    expect(page.locator(".subject strong")).to_be_visible()
    expect(page.locator(".workbench [aria-busy]")).to_have_count(0)
    until(lambda: page.locator(".surface > canvas").evaluate(INKED), "the map")


def revised_by(page, action):
    before = page.url
    action()
    page.wait_for_url(lambda url: url != before)
    expect(page.get_by_text("Revising…")).to_have_count(0)
    expect(page.locator(".notice.error")).to_have_count(0)


def names(page):
    return page.locator(".clusters input[type=text]").evaluate_all("all => all.map(x => x.value)")


def lasso(page, left, top, right, bottom):
    box = page.locator(".surface > canvas").bounding_box()
    corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
    button(page, "Lasso").click()
    for turn, (x, y) in enumerate(corners):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"])
        if turn == 0:
            page.mouse.down()
    page.mouse.up()


def test_answers_by_keyboard_correct_the_clusters_and_can_be_undone(page, embedded):
    # Names that look like other samples' indices must not be taken for them.
    table = pd.DataFrame(X, pd.Index(np.arange(120)[::-1].astype(str), name="id")).add_prefix("f")
    job_id = submit(embedded, table.to_csv().encode(), filename="X.csv", index=True, n_clusters=2)
    open_job(page, f"{embedded.url}/jobs/{job_id}")
    expect(button(page, "Undo")).to_be_disabled()
    page.get_by_label("Its class").focus()
    page.keyboard.press("Escape")
    for _ in range(12):
        sample = 119 - int(page.locator(".subject strong").inner_text())
        revised_by(page, lambda s=sample: page.keyboard.type(f"{MARKUP}{TRUTH[s]}\n"))
        if len(names(page)) == 4 and all(MARKUP in each for each in names(page)):
            break
    found = pd.read_csv(downloaded(page, "Download labels"))["cluster"]
    assert found.tolist() == [f"{MARKUP}{each}" for each in TRUTH]
    expect(page.locator("main img")).to_have_count(0)
    last = page.url
    revised_by(page, button(page, "Undo").click)
    assert page.url.endswith(get(embedded, last.rpartition("/")[2])["parent_id"])
    revised_by(page, button(page, "Redo").click)
    assert (page.url, sorted(names(page))) == (last, sorted(set(found)))


def test_clusters_are_renamed_merged_split_and_moved_between_levels(page, embedded):
    open_job(page, f"{embedded.url}/jobs/{submit(embedded, X, n_clusters=4)}")
    page.get_by_label("Name of 0").fill("Alice")
    revised_by(page, lambda: page.keyboard.press("Enter"))
    for name in "12":
        page.get_by_label(f"Tick {name}").check()
    revised_by(page, button(page, "Merge ticked").click)
    assert names(page) == ["Alice", "1", "3"]
    revised_by(page, page.get_by_label("Split 1").click)
    assert sorted(names(page)) == ["1.1", "1.2", "3", "Alice"]
    expect(page.locator(".members h3").first).to_contain_text("Alice")
    page.get_by_label("Name of 3").fill("Alice")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("would be used twice")
    page.get_by_label("Level").focus()
    revised_by(page, lambda: page.keyboard.press("Home"))
    assert len(names(page)) < 4
    assert "Alice" in names(page)


def test_a_scene_is_a_surface_to_point_at_and_to_lasso(page, embedded):
    fields = np.repeat(np.arange(2), 8)[None].repeat(12, axis=0)
    cube = scene(fields, 30, 0.01).X.reshape(12, 16, 30)
    open_job(page, f"{embedded.url}/jobs/{submit(embedded, cube, sample_axes='0,1', n_clusters=2)}")
    page.locator(".surface > canvas").hover()
    expect(page.get_by_role("tooltip").locator("canvas.curve")).to_be_visible()
    lasso(page, 0.01, 0.01, 0.49, 0.99)
    expect(page.get_by_role("heading", name="What are these 96 samples?")).to_be_visible()
    revised_by(page, lambda: page.keyboard.type("west\n"))
    found = pd.read_csv(downloaded(page, "Download labels"))["cluster"]
    assert (found == "west").tolist() == (fields.ravel() == 0).tolist()


def test_pictures_and_true_labels_in_a_mat_file_are_recognised(page, embedded, tmp_path):
    rng, kinds = np.random.default_rng(0), np.arange(60) % 3
    looks = rng.standard_normal((3, 12, 16)).cumsum(axis=1).cumsum(axis=2)
    pictures = looks[kinds] + 0.2 * rng.standard_normal((60, 12, 16))
    savemat(tmp_path / "faces.mat", {"fea": pictures.mT.reshape(60, -1), "gnd": kinds[:, None]})
    page.goto(embedded.url)
    page.locator(".drop input").set_input_files(tmp_path / "faces.mat")
    button(page, "Use gnd as true labels").click()
    expect(button(page, "Use gnd as true labels")).to_have_count(0)
    button(page, "Run").click()
    wait_for_the_map(page)
    portrait = page.locator(".portrait canvas.thumbnail")
    assert portrait.evaluate("canvas => [canvas.height, canvas.width]") == [12, 16]
    expect(page.get_by_label("Result")).to_contain_text("100.0%")


def test_texts_are_shown_as_they_were_sent(page, embedded):
    texts = [f"{MARKUP} {text}" for text in described.texts()[0]]
    job_id = submit(embedded, "\n".join(texts).encode(), n_clusters=3, features="raw")
    open_job(page, f"{embedded.url}/jobs/{job_id}")
    assert page.locator(".subject .prose").text_content() in texts
    expect(page.locator(".figures")).to_contain_text("by their words")
    expect(page.locator(".quotes li").first).to_contain_text(MARKUP)
