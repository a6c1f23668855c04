"""A result in a few lines."""

from typing import TYPE_CHECKING

import click

from app.cli.failures import printable
from app.cli.shared import print_table

if TYPE_CHECKING:
    from ladmap import Result

_MOST_LISTED = 20


def _listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:_MOST_LISTED])) + ", …" * (len(numbers) > _MOST_LISTED)


def _stability_row(result: "Result") -> list[list[str]]:
    if result.stability is None:
        return []
    verdict = " (UNSTABLE)" if "unstable" in result.warning_codes else ""
    meaning = "how well other good partitions agree with the labels"
    return [["stability", f"{result.stability:.2f} of 1{verdict}: {meaning}"]]


def print_summary(result: "Result") -> None:
    verdict = "(certified): about Z, not the labels" if result.converged else "(NOT converged)"
    scaled = "on normalised samples" if result.options["normalize"] else "on samples not normalised"
    rows = [
        ["clusters", f"{result.n_clusters}, of {len(result.labels)} samples"],
        ["sizes", _listed(result.cluster_sizes)],
        ["dimensions", _listed([each.dimension for each in result.clusters])],
        *_stability_row(result),
        ["options", f"mu {result.mu:g} {scaled}, affinity {result.options['affinity']}"],
        ["objective", f"{result.objective:.6g}, with Z of rank {result.rank}"],
        ["duality gap", f"{result.duality_gap:.1e} in {result.iterations} iterations {verdict}"],
        ["seconds", f"{result.seconds.solve:.2f} to solve, {result.seconds.cluster:.2f} the rest"],
    ]
    if scores := result.scores:
        rows.append(
            ["accuracy", f"{scores.accuracy:.1%} (NMI {scores.nmi:.3f}, ARI {scores.ari:.3f})"]
        )
    print_table(rows + ([["job", result.job_id]] if result.job_id else []))


def print_warnings(result: "Result") -> None:
    for warning in result.warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)
