"""The manual's examples run, and give what they say."""

import re
import subprocess
from pathlib import Path

import pytest

from solver.explain import diagnosis

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.xdist_group("embedded")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("code", blocks("docs/examples.md", "python"), ids=range(11))
def test_an_example_prints_what_it_says(code, embedded, capsys):
    exec(code.replace("http://localhost:8000", embedded.url), {})
    promised = float(re.search(r"# about ([\d.]+)", code)[1])
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(promised, abs=0.05)


def test_the_python_page_runs_from_top_to_bottom(embedded):
    code, names = "\n".join(blocks("docs/python.md", "python")), {}
    exec(code.replace("http://localhost:8000", embedded.url), names)
    assert names["result"].n_clusters == names["clustering"].n_clusters == 3
    assert names["found"].converged


@pytest.mark.parametrize(
    ("count", "expected"), [("6", "sample,label,confidence"), ("999", "only 480 samples")]
)
def test_the_readmes_shell_example_shows_labels_or_the_error(
    embedded, require, tmp_path, count, expected
):
    require("curl")
    (script,) = [each for each in blocks("README.md", "sh") if "API=" in each]
    script = script.replace("localhost:8000", embedded.url).replace(
        "n_clusters=6", f"n_clusters={count}"
    )
    assert expected in subprocess.check_output(
        ["sh", "-c", f"export no_proxy=*\n{script}"], cwd=tmp_path, text=True
    )


def test_every_warning_code_is_explained():
    """A code is the first argument of a `Notice`, or a key in the diagnosis's table."""
    codes = {*diagnosis._CHECKS}
    for file in ROOT.glob("solver/**/*.py"):
        if file.parent.name not in ("dataset", "table"):  # Results have theirs as `reader`.
            codes |= {*re.findall(r'Notice\(\s*"(\w+)"', file.read_text())}
    explained = (ROOT / "docs/troubleshooting.md").read_text()
    assert {"no_encoder", "unlabelled", "not_split", "all_zero"} < codes
    assert [code for code in (*codes, "reader") if f"`{code}`" not in explained] == []


def test_every_link_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!https:)([\w./-]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            titles = re.findall(r"^#+ (.*)", target.read_text(errors="replace"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert anchor in ("", *anchors), f"{page.name} links to {path}#{anchor}"
