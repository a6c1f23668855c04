import numpy as np
import pytest
from click.testing import CliRunner

from app.cli import main
from tests.helpers import SMALL


@pytest.fixture
def ladmap(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("X.npy", SMALL)

    def run(*arguments, code=0):
        outcome = CliRunner(env={"LADMAP_URL": None}).invoke(main, arguments)
        assert outcome.exit_code == code, (outcome.output, outcome.exception)
        return outcome

    return run
