"""The quickest benchmarks still run. Their figures are not judged here."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["speed", "--only", "solve"], "SVD"),
        (["accuracy", "--families", "date_line", "--commit", "HEAD"], "Codes and angles | 3 of 3"),
    ],
)
@pytest.mark.slow
def test_a_quick_benchmark_prints_its_table(arguments, expected, pytestconfig):
    command = [sys.executable, "-m", f"benchmarks.{arguments[0]}", "--quick", *arguments[1:]]
    printed = subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True)
    assert expected in printed
    assert "|---|" in printed
