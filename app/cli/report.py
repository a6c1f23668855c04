"""A result in a few lines."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from app.cli.failures import printable
from app.cli.output import WriteFile, has_named_clusters, write_output
from app.cli.output import as_json as result_json
from app.cli.shared import print_table
from app.exports.paper_tables import FIGURES
from app.exports.treatment import extent_of_z, treatment

if TYPE_CHECKING:
    from ladmap import Experiment, Result
    from ladmap._schema.experiments import Compared

_MOST_LISTED, _MOST_MARKERS, _LONGEST_PHRASE = 20, 3, 120


def _listed(numbers: list[int] | list[str]) -> str:
    return ", ".join(map(str, numbers[:_MOST_LISTED])) + ", …" * (len(numbers) > _MOST_LISTED)


def _features_row(result: "Result") -> list[list[str]]:
    if not result.features_tried:
        return []
    tried = ", ".join(f"{each.features} {each.stability:.2f}" for each in result.features_tried)
    return [["features", f"{result.options['features']} won, of these stabilities: {tried}"]]


def _changes_rows(result: "Result") -> list[list[str]]:
    changes = dict(result.changes or {})
    return [[kind, printable(_listed(names)) or "none"] for kind, names in changes.items()]


def _stability_row(result: "Result") -> list[list[str]]:
    if result.stability is None:
        return []
    verdict = " (UNSTABLE)" if "unstable" in result.warning_codes else ""
    meaning = "how well other good partitions agree with the labels"
    return [["stability", f"{result.stability:.2f} of 1{verdict}: {meaning}"]]


def deliver(result: "Result", write_file: WriteFile, output: Path | None, *, as_json: bool) -> None:
    """Print the result, and write the file that -o asks for."""
    print_warnings(result.warnings)
    if as_json:
        click.echo(result_json(result))
    elif output != Path("-"):
        print_summary(result)
    if output:
        write_output(output, result, write_file)


def print_summary(result: "Result") -> None:
    verdict = "(certified): about Z, not the labels" if result.converged else "(NOT converged)"
    scaled = "on normalised samples" if result.options["normalize"] else "on samples not normalised"
    weights, apart = result.view_weights, int((result.labels < 0).sum())
    samples = f"{len(result.labels)} samples" + f", {apart} of them in no cluster" * bool(apart)
    rows = [
        ["clusters", f"{result.n_clusters}, of {samples}"],
        *[["names", printable(_listed(result.cluster_names))]] * has_named_clusters(result),
        *_changes_rows(result),
        ["treated as", printable(treatment(result))],
        *_features_row(result),
        *([["view weights", _listed([f"{x:.2f}" for x in weights])]] if weights else []),
        ["sizes", _listed(result.cluster_sizes)],
        ["dimensions", _listed([each.dimension for each in result.clusters])],
        ["levels", _listed([each.n_clusters for each in result.levels]) + " clusters"],
        *_stability_row(result),
        ["model", result.options.get("model", "lrr")],
        ["options", f"mu {result.mu:g} {scaled}, affinity {result.options['affinity']}"],
        ["objective", f"{result.objective:.6g}, with {extent_of_z(result)}"],
        ["duality gap", f"{result.duality_gap:.1e} in {result.iterations} iterations {verdict}"],
        ["seconds", f"{result.seconds.solve:.2f} to solve, {result.seconds.cluster:.2f} the rest"],
    ]
    if scores := result.scores:
        rows.append(
            ["accuracy", f"{scores.accuracy:.1%} (NMI {scores.nmi:.3f}, ARI {scores.ari:.3f})"]
        )
    print_table(rows + ([["job", result.job_id]] if result.job_id else []))
    _print_markers(result)


def _print_markers(result: "Result") -> None:
    rows = [
        ["" if place else name, marker.phrase[:_LONGEST_PHRASE]]
        for name, each in zip(result.cluster_names[:_MOST_LISTED], result.clusters, strict=False)
        for place, marker in enumerate(each.markers[:_MOST_MARKERS])
    ]
    if rows and result.has_telling_markers:
        click.echo()
        heading = ["cluster", "markers, against the rest"]
        print_table([heading, *([*map(printable, row)] for row in rows)])


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)


def _cell(value: object, form: str = "g") -> str:
    if value is None:
        return "-"
    return format(value, form) if isinstance(value, float) else printable(str(value))


def _asked(options: dict[str, Any], names: list[str], row: "Compared") -> list[str]:
    """The model's cell also has what the row's jobs chose unlike the others."""
    model = row.titled(options.get("model", "lrr"))
    return [model if name == "model" else _cell(options[name]) for name in names]


def _print_over_seeds(experiment: "Experiment", varied: list[str]) -> None:
    lines = [["dataset", *varied, "seeds", *(each.title for each in FIGURES)]]
    for cell in experiment.over_seeds:
        figures = [each.text(getattr(cell, each.name)) or "-" for each in FIGURES]
        given = _asked(cell.options, varied, cell)
        lines.append(
            [_cell(cell.dataset), *given, f"{cell.n_succeeded} of {cell.n_seeds}", *figures]
        )
    print_table(lines)


def print_experiment(experiment: "Experiment") -> None:
    settings = experiment.summary
    varied = [
        name for name in settings[0].options if len({str(x.options[name]) for x in settings}) > 1
    ]
    if "model" not in varied and any(each.choices for each in settings):
        varied.insert(0, "model")
    asked = [name for name in varied if name not in ("mu", "n_clusters")]
    figures = {"mu": ".4g", "n_clusters": "", "rank": "", "objective": ".6g", "stability": ".2f"}
    if any(row.scores for row in experiment.rows):
        figures |= {"accuracy": ".2%", "ari": ".3f"}
    figures |= {"seconds": ".2f"}
    lines = [["dataset", *asked, *figures, "notes"]]
    for job, row in zip(experiment.rows, experiment.table, strict=True):
        notes = " ".join(code for code in row["warning_codes"].split() if code != "reader")
        given = _asked(settings[job.setting].options, asked, job)
        cells = [_cell(row[name], form) for name, form in figures.items()]
        ending = notes if row["status"] == "succeeded" else f"{row['status']} {row['error'] or ''}"
        lines.append([_cell(row["dataset"]), *given, *cells, printable(ending)])
    print_table(lines)
    if settings[0].n_jobs > 1:
        lines = [[*varied, "succeeded", "mean accuracy", "median accuracy", "mean stability"]]
        for each in settings:
            scores = [_cell(x and x.accuracy, ".2%") for x in (each.mean, each.median)]
            done, steady = f"{each.n_succeeded} of {each.n_jobs}", _cell(each.mean_stability, ".2f")
            lines.append([*_asked(each.options, varied, each), done, *scores, steady])
        click.echo()
        print_table(lines)
    if any(each.n_seeds > 1 for each in experiment.over_seeds):
        click.echo()
        _print_over_seeds(experiment, [name for name in varied if name != "seed"])
    print_warnings(dict.fromkeys(x for row in experiment.rows for x in row.dataset.warnings))
    if experiment.id:
        click.echo(f"\nexperiment {experiment.id}")
