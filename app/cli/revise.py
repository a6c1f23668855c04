"""`ladmap revise`."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from app.cli.output import FORMATS, check_grid, check_outputs, libraries_off_stdout
from app.cli.report import deliver
from app.cli.shared import EXISTING_FILE, NEW_FILE_OR_STDOUT, json_flag, load_settings
from ladmap._text import quoted

_FORMS = {"--known-labels": "a file, or SAMPLE=CLASS", "--names": "OLD=NEW", "--assign": "NAME=A,B"}


@click.command()
@click.argument("model", type=EXISTING_FILE)
@click.option(
    "-o",
    "--output",
    type=NEW_FILE_OR_STDOUT,
    required=True,
    help="The new model (.ladmap), or anything else that `ladmap cluster` writes.",
)
@click.option(
    "--known-labels",
    metavar="FILE|SAMPLE=CLASS",
    multiple=True,
    help="Classes of some samples. SAMPLE= with no class forgets one.",
)
@click.option("--level", type=int, metavar="K", help="Take the level that has K clusters.")
@click.option("--merge", metavar="A,B", multiple=True, help="Join clusters, under the first name.")
@click.option(
    "--split",
    metavar="A[=K]",
    multiple=True,
    help="Cluster A again, into K parts or as many as it has.",
)
@click.option("--names", metavar="OLD=NEW", multiple=True, help="Rename a cluster.")
@click.option(
    "--assign", metavar="NAME=A,B", multiple=True, help="Move just the samples A and B to NAME."
)
@click.option("--release", metavar="A,B", help="Let samples that were assigned go their own way.")
@json_flag
def revise(
    model: Path,
    output: Path,
    known_labels: Sequence[str],
    level: int | None,
    merge: Sequence[str],
    split: Sequence[str],
    names: Sequence[str],
    assign: Sequence[str],
    release: str | None,
    as_json: bool,
) -> None:
    """Edit the clusters of MODEL, a .ladmap file, with no new solve. MODEL stays as it is.

    Clusters go by their names, which are their numbers until you give others. Each flag but --level
    and --release may be repeated, and also takes the JSON that a revision takes over HTTP.
    """
    files = [Path(text) for text in known_labels if os.path.isfile(text)]
    check_outputs(output, None, [model, *files], FORMATS, as_json=as_json)
    counts = _pairs("--split", split, default="auto")
    given = {
        "level": level,
        "merge": [each for text in merge for each in _groups(text)] or None,
        "split": {name: int(x) if str(x).isdecimal() else x for name, x in counts.items()} or None,
        "names": _pairs("--names", names) or None,
        "assign": {
            name: x.split(",") if isinstance(x, str) else x
            for name, x in _pairs("--assign", assign).items()
        }
        or None,
        "release": release and release.split(","),
    }
    known = _pairs("--known-labels", [x for x in known_labels if not os.path.isfile(x)])

    from app.cli.local import as_result, load_model
    from app.readers.intake import read_known
    from solver.dataset import parse_known

    settings = load_settings()
    dataset = (fit := load_model(model, settings)).dataset
    check_grid(output, dataset.grid)
    sources = [known]
    for path in files:
        with path.open("rb") as file:
            sources.append(read_known(file, dataset.n_samples, settings))
    known = {
        i: x
        for each in sources
        for i, x in parse_known(each, dataset.n_samples, dataset.names).items()
    }
    with libraries_off_stdout():
        revised = fit.revise(fit.edits(given | {"known_labels": known}))
    deliver(*as_result(revised, model.stem, settings), output, as_json=as_json)


def _json(flag: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise click.UsageError(f"{flag} starts like JSON, but is not: {quoted(text)}.") from None


def _groups(text: str) -> list[Any]:
    if not text.startswith("["):
        return [text.split(",")]
    groups = _json("--merge", text)
    return groups if any(isinstance(each, list) for each in groups) else [groups]


def _pairs(flag: str, texts: Sequence[str], default: str | None = None) -> dict[Any, Any]:
    """Read JSON objects, and pairs such as a=b. A comma parts pairs only if each has its sign."""
    pairs: list[tuple[str, Any]] = []
    for text in texts:
        if text.startswith("{"):
            pairs += _json(flag, text).items()
            continue
        parts = text.split(",")
        for part in parts if all("=" in each for each in parts) else [text]:
            name, sign, value = part.partition("=")
            if not sign and default is None:
                advice = _FORMS[flag]
                raise click.UsageError(f"{flag} takes {advice}, and {quoted(text)} is not that.")
            pairs.append((name, value if sign else default))
    if len(dict(pairs)) < len(pairs):
        raise click.UsageError(f"{flag} has the same name twice.")
    return dict(pairs)
