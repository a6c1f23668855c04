import json
import socket
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy.io import loadmat

from solver.explain.scoring import accuracy
from solver.fit import fit
from tests.app.readers.writers import envi_files
from tests.helpers import ENDLESS, SMALL, SMALL_TRUTH, STUBBORN, get, submit


def test_a_table_goes_in_and_named_labels_come_out(ladmap, where, tmp_path):
    names = [f"s{i}" for i in range(len(SMALL))]
    pd.DataFrame(SMALL, index=names).to_csv("X.csv")
    outcome = ladmap("cluster", "X.csv", "-k", "3", "-o", "labels.csv", "--progress", *where)
    labels = pd.read_csv("labels.csv")
    assert labels["sample"].tolist() == names
    assert accuracy(SMALL_TRUTH, labels["label"].to_numpy()) == 1
    assert "(certified)" in outcome.stdout
    assert "Warning" in outcome.stderr
    assert {file.name for file in tmp_path.iterdir()} == {"X.npy", "X.csv", "labels.csv"}


def test_json_is_all_that_reaches_standard_output(ladmap, where):
    np.save("y.npy", SMALL_TRUTH)
    flags = ["--mu", "0.5", "--json", "--true-labels", "y.npy", "-o", "labels.npy"]
    document = json.loads(ladmap("cluster", "X.npy", *flags, *where).stdout)
    assert (document["mu"], document["scores"]["accuracy"]) == (0.5, 1)
    assert document["labels"] == np.load("labels.npy").tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["X.npy", "--mu", "0"], "mu must be"),
        (["X.npy", "-k", "99"], "only 75 samples"),
        (["X.npy", "-o", "X.npy"], "would be overwritten"),
        (["X.npy", "-o", "absent/labels.csv"], "cannot be written"),
        (["X.npy", "-o", "labels.xlsx"], "cannot write .xlsx"),
        (["X.npy", "-o", "labels.jpg"], "cannot write .jpg"),
        (["X.npy", "-o", "map.png"], "no grid"),
        (["cube.npy"], "--sample-axes="),
    ],
)
def test_bad_input_exits_with_2(ladmap, where, arguments, cause):
    np.save("cube.npy", np.ones((3, 4, 5)))
    assert cause in ladmap("cluster", *arguments, *where, code=2).stderr


@pytest.mark.slow
def test_a_scene_is_written_as_each_extension_says(ladmap, where, tmp_path):
    cube = SMALL[:72].reshape(8, 9, 16)
    for name, content in envi_files(cube).items():
        (tmp_path / name).write_bytes(content)
    for suffix in ("npz", "mat", "png", "json", "labels"):
        ladmap("cluster", "scene.hdr", "-k", "3", "--mu", "0.5", "-o", f"out.{suffix}", *where)
    archive = np.load("out.npz")
    labels, Z = archive["label_map"], (archive["U"] * archive["s"]) @ archive["V"].T
    np.testing.assert_allclose(
        archive["E"].reshape(72, 16), SMALL[:72] - Z.T @ SMALL[:72], atol=1e-12
    )
    np.testing.assert_array_equal(loadmat("out.mat")["label_map"], labels)
    np.testing.assert_array_equal(Image.open("out.png"), labels)
    assert json.loads((tmp_path / "out.json").read_text())["labels"] == labels.ravel().tolist()
    assert pd.read_csv("out.labels")["label"].tolist() == labels.ravel().tolist()


def test_a_folder_of_images_is_named_by_its_paths(ladmap, where, tmp_path):
    (tmp_path / "faces" / "a").mkdir(parents=True)
    for number, sample in enumerate(SMALL[:12]):
        Image.fromarray((128 + 30 * sample).astype("u1").reshape(4, 4)).save(
            f"faces/a/{number}.png"
        )
    document = json.loads(ladmap("cluster", "faces", "-k", "2", "--json", *where).stdout)
    assert document["names"] == [f"a/{number}.png" for number in range(12)]


def test_several_files_and_values_make_a_table(ladmap, where, tmp_path):
    for name in ("a", "b"):
        np.savez(name, X=SMALL, y=SMALL_TRUTH)
    flags = ["--labels-variable=y", "-k", "from_labels", "-o", "table.csv", "--progress", *where]
    outcome = ladmap("cluster", "a.npz", "b.npz", "--mu", "0.3,1,1e300", *flags, code=1)
    assert "2 of the 6 jobs did not succeed" in outcome.stderr
    assert "mean accuracy" in outcome.stdout
    table = pd.read_csv("table.csv")
    assert table["accuracy"].fillna(0).tolist() == [1, 1, 0] * 2
    alone = json.loads(ladmap("cluster", "a.npz", "--mu=1", "-k3", "--json").stdout)
    assert table["objective"][1] == pytest.approx(alone["objective"], rel=1e-12)


def test_a_failed_job_exits_with_1(ladmap, where):
    np.save("X.npy", STUBBORN)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in ENDLESS.items()]
    outcome = ladmap("cluster", "X.npy", *flags, "--time-limit=0.2", *where, code=1)
    assert "time_limit" in outcome.stderr


def test_a_local_time_limit_is_checked_after_the_last_iteration_too(ladmap, monkeypatch):
    describe, clock = fit.describe, SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr("app.cli.local.time", clock)
    monkeypatch.setattr(
        fit, "describe", lambda *x: setattr(clock, "monotonic", lambda: 9) or describe(*x)
    )
    assert "time_limit" in ladmap("cluster", "X.npy", "--time-limit=5", code=1).stderr


@pytest.mark.slow
def test_an_absent_service_exits_with_3(ladmap):
    with socket.socket() as never_listening:
        never_listening.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{never_listening.getsockname()[1]}"
        assert "Is the service running?" in ladmap("jobs", "list", "--url", url, code=3).stderr


def test_jobs_are_listed_shown_cancelled_and_deleted(ladmap, embedded):
    job_id, url = submit(embedded, STUBBORN, name="\x1b[2Jname", **ENDLESS), f"--url={embedded.url}"
    newest = ladmap("jobs", "list", url).stdout.splitlines()[1]
    assert newest.startswith(job_id)
    assert newest.endswith(r"\x1b[2Jname")
    ladmap("jobs", "cancel", job_id, url)
    assert json.loads(ladmap("jobs", "show", job_id, "--json", url).stdout) == get(embedded, job_id)
    assert "cancelled" in ladmap("jobs", "show", job_id, url).stdout
    ladmap("jobs", "delete", job_id, url)
    assert "No such job" in ladmap("jobs", "show", job_id, url, code=2).stderr


def test_the_demo_shows_a_trace_and_a_result(embedded):
    run = embedded.run("demo")
    assert run.returncode == 0, run.stderr
    for expected in (
        "iteration",
        "(certified)",
        "stability",
        "on normalised samples",
        "6, of 480 samples",
        "has stopped",
    ):
        assert expected in run.stdout
