"""No edit is lost: at typing speed, through reloads and outages, in two tabs, and between keys."""

import pandas as pd
from playwright.sync_api import expect

from benchmarks.servers import until
from tests.app.api.test_families import first_job, listed
from tests.app.web.test_page import button, downloaded
from tests.app.web.test_steering import X, lasso, names, open_job, wait_for_the_map
from tests.helpers import ENDLESS, STUBBORN, administer, cancel, get, npy, submit

SERVICES = ["embedded"]


def start(page, service, **options):
    root = first_job(service, content=X, **{"n_clusters": 4} | options)
    open_job(page, f"{service.url}/jobs/{root}")
    return root


def saved(page, service, root):
    expect(page.locator(".saving")).to_have_text("All saved")
    return get(service, listed(service, root_id=root, current=True)[0], "/result")


def rename(page, old, new):
    page.get_by_label(f"Name of {old}", exact=True).click(click_count=3)
    page.keyboard.type(new, delay=60)


def answer(page, name):
    sample = page.locator(".subject strong").inner_text()
    page.get_by_label("Its class").focus()
    page.keyboard.type(f"{name}\n")
    expect(page.locator(".subject strong")).not_to_have_text(sample)
    return sample.removeprefix("#")


def test_names_typed_one_after_another_and_a_split_all_arrive(page, service):
    root = start(page, service)
    for old, new in enumerate(["Gentoo", "Chinstrap", "Adelie", "Emperor"]):
        rename(page, old, new)
    page.locator(".clusters li").nth(3).get_by_text("Split").dblclick()
    found = pd.read_csv(downloaded(page, "Labels (.csv)"))["cluster"]
    assert sorted(set(found)) == ["Adelie", "Chinstrap", "Emperor.1", "Emperor.2", "Gentoo"]

    for _ in range(2):
        button(page, "Undo").click()
    button(page, "Redo").click()
    assert "Emperor" in saved(page, service, root)["cluster_names"]
    page.goto(service.url)
    page.get_by_role("link", name="Continue with").click()
    wait_for_the_map(page)
    assert "Emperor" in names(page)
    expect(page.locator(".undone")).to_contain_text("Split 'Emperor' in 2")
    page.once("dialog", lambda question: question.accept())
    button(page, "Delete").click()
    page.wait_for_url("**/jobs")
    assert listed(service, root_id=root) == []


def test_answers_outlast_an_outage_and_a_reload_and_are_made_once(page, service):
    root = start(page, service)
    # The first request arrives, and its answer is lost. The later ones do not arrive.
    page.route("**/revisions", lambda route: route.abort())
    page.route("**/revisions", lambda route: (route.fetch(), route.abort()), times=1)
    given = {answer(page, name): name for name in ("a", "b", "c")}
    expect(page.locator(".saving")).to_contain_text("3 edits not yet saved. The service")
    rename(page, 3, "half typ")
    page.reload()
    expect(page.locator(".saving")).to_contain_text("not yet saved")
    page.unroute("**/revisions")
    found = saved(page, service, root)
    known = found["options"]["known_labels"]  # A class is renamed with its cluster.
    assert {i: given[i] if x == "half typ" else x for i, x in known.items()} == given
    assert len(listed(service, root_id=root)) == 5
    assert "half typ" in found["cluster_names"]


def test_two_tabs_keep_each_others_edits_and_say_so(page, service):
    root = start(page, service)
    open_job(other := page.context.new_page(), page.url)
    rename(page, 0, "Ann\n")
    saved(page, service, root)
    rename(other, 1, "Bob\n")
    expect(other.locator("#announcement")).to_contain_text("changed elsewhere")
    until(lambda: len(listed(service, root_id=root)) == 3, "the second edit")
    assert saved(other, service, root)["cluster_names"] == ["Ann", "Bob", "2", "3"]


def test_twenty_quick_answers_wait_for_a_busy_worker_and_are_undone_one_by_one(page, deploy):
    with deploy("embedded") as service:
        root = start(page, service.start())
        busy = submit(service, STUBBORN, **ENDLESS)
        until(lambda: get(service, busy)["status"] == "running", "the other job")
        given = {answer(page, name): name for name in "abcd" * 5}
        expect(page.get_by_label("Its class")).to_be_focused()
        cancel(service, busy)
        assert saved(page, service, root)["options"]["known_labels"] == given
        button(page, "Undo").click()
        assert len(saved(page, service, root)["options"]["known_labels"]) == 19
        expect(page.locator(".subject strong")).to_have_text(f"#{[*given][-1]}")


def test_a_reloaded_tab_shows_the_work_as_it_stands(page, service):
    root = start(page, service)
    open_job(other := page.context.new_page(), page.url)
    rename(page, 0, "Ann\n")
    saved(page, service, root)
    other.reload()
    expect(other.locator("#announcement")).to_contain_text("the work as it stands")
    rename(other, 1, "Bob\n")
    assert saved(other, service, root)["cluster_names"] == ["Ann", "Bob", "2", "3"]


def test_edits_of_two_offline_tabs_are_named_elsewhere_and_give_a_true_history(page, service):
    root = start(page, service)
    open_job(other := page.context.new_page(), page.url)
    page.context.route("**/revisions", lambda route: route.abort())
    rename(page, 0, "Ann\n")
    rename(other, 1, "Bob\n")
    (third := page.context.new_page()).goto(service.url)
    expect(third.get_by_text("Not yet saved: 2 edits")).to_be_visible()
    page.context.unroute("**/revisions")
    for tab in (page, other):
        assert saved(tab, service, root)["cluster_names"] == ["Ann", "Bob", "2", "3"]
        expect(tab.get_by_label("History").locator("li:not(.undone)")).to_have_count(3)
        expect(tab.locator(".undone")).to_have_count(0)
    expect(third.get_by_text("Not yet saved")).to_have_count(0)


def test_a_class_is_not_the_cluster_of_that_number_and_can_be_changed(page, embedded):
    root = start(page, embedded)
    own = int(page.get_by_label("Its class").get_attribute("placeholder"))
    sample = answer(page, name := str((own + 1) % 4))
    found = saved(page, embedded, root)
    assert found["labels"] == get(embedded, root, "/result")["labels"]
    assert (found["cluster_names"][own], found["cluster_ids"]) == (name, [0, 1, 2, 3])

    page.get_by_label(f"Class of #{sample}").fill("Adelie")
    page.keyboard.press("Enter")
    page.get_by_label("Its class").fill("adelie")
    page.keyboard.press("Enter")
    button(page, "Use “Adelie”").click()
    page.get_by_label(f"Forget #{sample}", exact=True).click()
    assert [*saved(page, embedded, root)["options"]["known_labels"].values()] == ["Adelie"]
    button(page, "Undo").click()
    known = saved(page, embedded, root)["options"].get("known_labels")

    page.get_by_role("link", name="Run again with other options").click()
    expect(page.get_by_text("Keep the 2 answers")).to_be_visible()
    button(page, "Run").click()
    wait_for_the_map(page)
    assert get(embedded, page.url.rpartition("/")[2], "/result")["options"]["known_labels"] == known


def test_a_lasso_moves_just_its_samples_(page, embedded):
    root = start(page, embedded)
    lasso(page, 0.002, 0.002, 0.004, 0.004)
    expect(page.locator("#announcement")).to_contain_text("caught no sample")
    button(page, "Lasso").click()
    lasso(page, 0.01, 0.01, 0.5, 0.99)
    caught = int(page.get_by_role("heading", name="What are these").inner_text().split()[3])
    page.keyboard.type("left\n")
    found = saved(page, embedded, root)
    assert found["cluster_sizes"][found["cluster_names"].index("left")] == caught


def test_back_shows_nothing_of_an_earlier_key(page, keyed, monkeypatch):
    first, second = (administer(keyed, "keys", "create") for _ in range(2))
    monkeypatch.setitem(keyed.http.headers, "Authorization", f"Bearer {first}")
    first_job(keyed, name="secret")
    page.goto(f"{keyed.url}/jobs")
    page.get_by_label("API key", exact=True).fill(first)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="secret").click()
    wait_for_the_map(page)
    page.get_by_role("link", name="New job").click()
    page.wait_for_url(f"{keyed.url}/")
    with page.expect_event("load"):  # The page reloads, and no Back is taken meanwhile.
        button(page, "Forget key").click()
    page.get_by_label("API key", exact=True).fill(second)
    page.keyboard.press("Enter")
    for words in ("This is not there", "No jobs yet"):
        page.go_back()
        expect(page.get_by_text(words)).to_be_visible()
        assert "secret" not in page.content()


def test_the_api_page_works_offline_and_uploads_with_its_own_prefilled_values(page, embedded):
    page.goto(f"{embedded.url}/nowhere")
    expect(page.get_by_text("no page at this address")).to_be_visible()
    for route, status in (("datasets/upload_dataset", 201), ("jobs/submit_job", 202)):
        page.goto("about:blank")
        page.goto(f"{embedded.url}/docs#/{route}")
        page.get_by_role("button", name="Try it out").click()
        file = {"name": "X.npy", "mimeType": "", "buffer": npy(X)}
        page.locator("input[type=file]").first.set_input_files(file)
        with page.expect_response(lambda answer: answer.request.method == "POST") as sent:
            page.get_by_role("button", name="Execute").click()
        assert sent.value.status == status, sent.value.text()
