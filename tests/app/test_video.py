"""A clip's background and foreground, and a comparison's titles, by each way out."""

import io
import zipfile

import numpy as np
from click.testing import CliRunner
from PIL import Image

import ladmap
from app.cli import main
from tests.app.clips import clip, filmed, paged
from tests.app.readers.reading import read
from tests.helpers import SMALL, array, get, refusal, result, submit

FRAMES, BACKGROUND, MOVING = clip()


def run(*arguments):
    return CliRunner().invoke(main, ["cluster", *map(str, arguments)])


def zipped(frames):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for at, frame in enumerate(frames):
            archive.writestr(f"frame{at}.tif", paged([frame], "TIFF"))
    return file.getvalue()


def test_the_service_gives_both_parts_in_the_uploads_shape(embedded):
    result(embedded, job := submit(embedded, paged(FRAMES, "TIFF"), model="rpca"))
    low_rank, sparse = (array(embedded, job, name) for name in ("low_rank", "sparse"))
    assert np.abs(low_rank - BACKGROUND).max() < 1
    assert np.array_equal(sparse.any(axis=3), MOVING)
    film = Image.open(io.BytesIO(embedded.http.get(f"/v1/jobs/{job}/frames.gif").content))
    assert (film.n_frames, film.size) == (24, (3 * 44, 30))
    assert get(embedded, job, "/pictures/frames")["samples"] == [*range(24)]
    result(embedded, other := submit(embedded, SMALL))
    for name in ("arrays/sparse.npy", "frames.gif"):
        assert "model=rpca" in refusal(embedded.http.get(f"/v1/jobs/{other}/{name}"), 404)


def test_large_pictures_of_a_zip_are_kept_whole_beside_their_thumbnails(monkeypatch):
    frames = clip(12, 8, 260)[0]
    monkeypatch.setattr("app.readers.images._MOST_KEPT_PIXELS", 1000)
    _, found = read(zipped(frames))
    assert (found.shape, "model=rpca" in found.warnings[0]) == ([12, 32, 32, 3], True)
    assert np.array_equal(found.frames, frames)
    assert read(zipped(frames), max_side=130)[1].shape == [12, 4, 130, 3]


def test_a_job_takes_the_whole_frames_into_its_model_file(tmp_path, monkeypatch):
    monkeypatch.setattr("app.readers.images._MOST_KEPT_PIXELS", 1000)
    (tmp_path / "frames.zip").write_bytes(zipped(frames := clip(12, 8, 260)[0]))
    done = run(tmp_path / "frames.zip", "--model", "rpca", "-o", tmp_path / "m.ladmap")
    assert done.exit_code == 0, done.output
    solution = ladmap.load(tmp_path / "m.ladmap").solution
    np.testing.assert_allclose(solution.L + solution.S, frames.reshape(12, -1), atol=1)


def test_the_command_writes_the_three_side_by_side(ffmpeg, tmp_path):
    filmed(FRAMES, video := tmp_path / "clip.mkv", "-c:v ffv1")
    assert "only with --model rpca" in run(video, "-o", tmp_path / "parts.mp4").output
    assert run(video, "--model", "rpca", "-o", tmp_path / "parts.mp4").exit_code == 0
    film = read((tmp_path / "parts.mp4").read_bytes())[0].reshape(24, 30, 3, 44, 3).mean(axis=4)
    frames, backgrounds, foregrounds = np.moveaxis(film, 2, 0)
    assert frames[MOVING].mean() > 200 > 120 > backgrounds[MOVING].mean()
    assert np.mean((foregrounds > 128) == MOVING) > 0.995


def test_a_tables_rows_name_what_their_jobs_chose_differently(tmp_path):
    np.save(data := tmp_path / "X.npy", SMALL)
    done = run(data, "-k", 3, "--model", "lrr,ssc", "-o", tmp_path / "table.md")
    for text in (done.output, (tmp_path / "table.md").read_text()):
        assert "lrr (blend)" in text
        assert "ssc (abs)" in text
    done = run(data, "-k", 3, "--baseline", "true,false", "-o", tmp_path / "table.csv")
    for text in (done.output, (tmp_path / "table.csv").read_text()):
        assert "lrr (power)" in text
        assert "lrr (blend, normalised, repaired)" in text
    assert "lrr (" not in run(data, "-k", 3, "--affinity", "knn,abs").output
