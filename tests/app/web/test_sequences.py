"""The slider over a video's frames, and a recording's labels along time."""

import pytest
from playwright.sync_api import expect

from tests.app.clips import clip, paged
from tests.helpers import result, submit
from tests.solver.prepare.test_recordings import recording

pytestmark = pytest.mark.xdist_group("embedded")


def test_the_page_and_the_report_slide_through_the_frames(page, embedded, tmp_path):
    result(embedded, job := submit(embedded, paged(clip()[0], "TIFF"), model="rpca"))
    page.goto(f"{embedded.url}/jobs/{job}")
    expect(page.get_by_text("Frame 0, its background")).to_be_visible(timeout=30_000)
    first = page.locator("canvas.frames").screenshot()
    page.get_by_role("slider", name="Frame").fill("7")
    expect(page.get_by_text("Frame 7, its background")).to_be_visible()
    assert page.locator("canvas.frames").screenshot() != first

    (report := tmp_path / "report.html").write_bytes(
        embedded.http.get(f"/v1/jobs/{job}/report.html").content
    )
    page.goto(report.as_uri())
    page.get_by_role("slider", name="Frame").fill("7")
    expect(page.locator(".frames figure:visible")).to_have_text(
        ["Frame #7, its background and its foreground"]
    )


def test_a_recordings_labels_are_drawn_along_time(page, embedded):
    X, _ = recording(1, turns=(0, 1, 0))
    result(embedded, job := submit(embedded, X, window="auto", n_clusters=2))
    page.goto(f"{embedded.url}/jobs/{job}")
    colours = page.get_by_role("img", name="Labels along time").evaluate(
        """canvas => [1, 3, 5].map(sixth =>
            `${canvas.getContext("2d").getImageData(canvas.width * sixth / 6, 9, 1, 1).data}`)"""
    )
    assert colours[0] == colours[2] != colours[1]
