"""Any sample can be found, seen and corrected, old or new."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tests import described
from tests.app.api.test_families import listed
from tests.app.web.test_lasting import answer, saved, start
from tests.app.web.test_page import MARKUP, button, downloaded
from tests.app.web.test_steering import X, lasso, open_job
from tests.helpers import npy, submit

# Places where a cross of the map is solid ink, as its thinner titles and rings are not.
IN_INK = """canvas => {
    const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const isInk = (at) => data[4 * at] === 0x1b && data[4 * at + 2] === 0x30;
    const isSolid = (at) => d3.range(9).every((i) => isInk(at + (i % 3) + ((i / 3) | 0) * width));
    const places = d3.range(data.length / 4).filter(isSolid);
    return places.map((at) => ({ x: 1 + (at % width), y: 1 + Math.floor(at / width) }));
}"""


def test_a_text_is_found_corrected_and_listed_by_its_words(page, embedded):
    texts = list(described.texts()[0])
    texts[7] += f" Żółw {MARKUP}"
    root = submit(embedded, "\n".join(texts).encode(), n_clusters=3, features="raw")
    open_job(page, f"{embedded.url}/jobs/{root}")
    page.get_by_label("Find a sample", exact=True).press_sequentially("żÓŁW")
    expect(page.locator(".listing mark")).to_have_text("Żółw")
    page.reload()
    page.locator(".listing .found button").click()
    expect(page.locator(".subject .prose")).to_have_text(texts[7])
    page.keyboard.type("turtles\n")
    assert saved(page, embedded, root)["options"]["known_labels"] == {"7": "turtles"}
    expect(page.locator(".listing .found")).to_contain_text("turtles")
    expect(button(page, "Show #7")).to_contain_text(texts[7][:20])
    expect(page.locator("main img")).to_have_count(0)

    button(page, "All clusters").click()
    size = (members := button(page, "Members of turtles")).inner_text()
    members.click()
    expect(page.locator(".listing h2")).to_have_text(f"{size} samples in turtles")
    (quote := page.locator(".quotes button").first).click()
    expect(page.locator(".subject .prose")).to_contain_text(quote.inner_text()[:20])


def test_a_lasso_asks_before_it_replaces_an_answer_and_can_be_released(page, embedded):
    root = start(page, embedded)
    sample = answer(page, "mine")
    lasso(page, 0.01, 0.01, 0.99, 0.99)
    page.keyboard.type("all\n")
    button(page, "Keep 1 answer").click()
    found = saved(page, embedded, root)
    assert (found["options"]["known_labels"], len(found["assigned"])) == ({sample: "mine"}, 119)
    button(page, "Release those moved to all").click()
    assert saved(page, embedded, root)["assigned"] == []


def test_new_samples_are_seen_downloaded_kept_and_stored_once(page, embedded):
    start(page, embedded)
    strange = np.random.default_rng(0).standard_normal((130, X.shape[1]))
    file = {"name": "later.npy", "mimeType": "", "buffer": npy(strange)}
    page.get_by_label("File of new samples").set_input_files(file)
    card = page.get_by_label("New samples", exact=True)
    card.get_by_role("button", name="Show more").click()
    expect(card.locator("canvas")).to_have_count(130)
    with page.expect_download() as download:
        button(page, "Download their clusters").click()
    assert download.value.suggested_filename == "later-predict.csv"
    assert len(pd.read_csv(download.value.path())) == 130

    canvas = page.locator(".surface > canvas")
    crosses = canvas.evaluate(IN_INK)
    canvas.hover(position=crosses[len(crosses) // 2])
    expect(page.get_by_role("tooltip")).to_contain_text("New: #")

    before = len(embedded.http.get("/v1/datasets?limit=1000").json()["items"])
    button(page, "Cluster the 130 unusual ones").dblclick()
    expect(page.locator(".shape")).to_contain_text("130 samples")
    assert len(embedded.http.get("/v1/datasets?limit=1000").json()["items"]) == before + 1
    page.go_back()
    expect(card).to_contain_text("later.npy: 130 samples")


def test_a_small_laptop_shows_the_clusters_and_their_merge_button(page, embedded):
    root = start(page, embedded, n_clusters=16)
    for name in range(8):
        page.get_by_label(f"Name of {name}", exact=True).fill("6" if name == 6 else f"kind {name}")
        page.keyboard.press("Enter")
    assert "6" in saved(page, embedded, root)["given_names"]
    for name in (0, 1):
        page.get_by_label(f"Tick kind {name}").check()
    for shown in (button(page, "Merge ticked"), page.get_by_label("Name of kind 7")):
        expect(shown).to_be_in_viewport(ratio=1)
    assert page.evaluate("scrollY") == 0
    button(page, "Merge ticked").click()
    assert pd.read_csv(downloaded(page, "Download labels"))["cluster"].nunique() == 15
    assert len(listed(embedded, root_id=root)) == 10
