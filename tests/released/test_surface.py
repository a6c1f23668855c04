"""Today's routes, flags, settings and Python names hold those of every release."""

import copy
import json
import os
import subprocess
import sys

import pytest

from tests.helpers import result, submit
from tests.released import contract, surface
from tests.released.releases import HERE, RELEASES, check_out

pytestmark = pytest.mark.parametrize("release", RELEASES)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# Only `labels=false` leaves these out, and no released program sends that.
ABSENT_ON_REQUEST = ("labels", "names")


def recorded(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text())


def test_every_command_and_flag_is_as_it_was(release):
    today = surface.describe()["commands"]
    for command, flags in recorded(release, "surface")["commands"].items():
        for flag, was in flags.items():
            now = today[command][flag]
            assert set(now["choices"]) >= set(was["choices"])
            assert now | {"choices": []} == was | {"choices": []}, f"{command} {flag}"
        assert not any(today[command][new]["required"] for new in today[command].keys() - flags)


def test_every_setting_keeps_its_default(release):
    assert surface.settings().items() >= recorded(release, "surface")["settings"].items()


def test_every_python_name_takes_and_gives_what_it_did(release):
    then, today = recorded(release, "surface")["python"], surface.python()
    for kind in ("members", "bases"):
        for name, was in then[kind].items():
            assert set(today[kind][name]) >= set(was), name
    for name, was in then["signatures"].items():
        now, in_order = today["signatures"][name], [p for p in was if p["kind"] in POSITIONAL]
        assert now[: len(in_order)] == in_order, name
        assert all(parameter in now for parameter in was), name
        assert all(p in was or p["default"] or p["kind"].startswith("VAR") for p in now), name


def test_no_route_or_field_would_surprise_a_released_client(release, embedded):
    today = embedded.http.get("/openapi.json").json()
    assert set(ABSENT_ON_REQUEST) <= result(embedded, submit(embedded)).keys()
    today["components"]["schemas"]["ResultDocument"]["required"] += ABSENT_ON_REQUEST
    assert contract.breaks(recorded(release, "openapi"), today) == []


def job_form(document):
    return document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]


BREAKS = {
    "is gone": lambda d, s: d["paths"].pop("/v1/jobs/{job_id}/trace"),
    "status has values": lambda d, s: s["JobDocument"]["properties"]["status"]["enum"].append("x"),
    "rank is gone": lambda d, s: s["ResultDocument"]["properties"].pop("rank"),
    "rank may be absent": lambda d, s: s["ResultDocument"]["required"].remove("rank"),
    "mu may be null": lambda d, s: s["ResultDocument"]["properties"].update(
        mu={"anyOf": [{"type": "number"}, {"type": "null"}]}
    ),
    "seed may be absent": lambda d, s: job_form(d)["schema"]["required"].append("seed"),
    "tol has another default": lambda d, s: job_form(d)["schema"]["properties"]["tol"].update(
        default=0.5
    ),
}


@pytest.mark.parametrize("expected", BREAKS)
def test_each_kind_of_break_is_noticed(release, expected):
    released = recorded(release, "openapi")
    broken = copy.deepcopy(released)
    BREAKS[expected](broken, broken["components"]["schemas"])
    assert expected in " ".join(contract.breaks(released, broken))


RELEASED_PROGRAM = """
import sys
import numpy as np
import app.client
from app.client import Client

assert app.client.__file__.startswith(sys.argv[2])
rng = np.random.default_rng(0)
X = np.vstack([rng.standard_normal((30, 4)) @ rng.standard_normal((4, 50)) for _ in range(3)])
with Client(sys.argv[1]) as client:
    client.cluster(rng.standard_normal((60, 8)))
    found = client.cluster(client.upload(X), n_clusters=3, true_labels=np.repeat([0, 1, 2], 30))
    assert found.scores.accuracy == 1
    assert len(client.trace(found.job_id)) == found.iterations
    assert (client.predict(found.job_id, X)[0] == found.labels).all()
    assert found.job_id in [job.id for job in client.jobs()]
"""


def test_the_released_client_itself_works_with_todays_service(release, embedded, tmp_path):
    if not check_out(release, tmp_path):
        pytest.skip("this copy has no git history")
    command = [sys.executable, "-P", "-c", RELEASED_PROGRAM, embedded.url, tmp_path]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
