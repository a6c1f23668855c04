"""`ladmap demo`."""

import os
import re
import subprocess
import tempfile

import click

from app.cli.report import print_summary, print_warnings
from app.cli.shared import print_table
from app.runtime.processes import ladmap_command, require_posix


@click.command()
def demo() -> None:
    """Start a temporary service, cluster an example through it, and stop."""
    require_posix()
    own = {name: value for name, value in os.environ.items() if not name.startswith("LADMAP_")}
    with (
        tempfile.TemporaryDirectory() as data_dir,
        subprocess.Popen(
            ladmap_command("serve", "--port=0", f"--data-dir={data_dir}"),
            env=own | {"LADMAP_LOG_LEVEL": "warning"},
            stdout=subprocess.PIPE,
            text=True,
        ) as service,
    ):
        try:
            assert service.stdout
            if not (url := re.search(r"http://\S+", service.stdout.readline())):
                raise click.ClickException("The service did not start.")
            _show(url[0])
        finally:
            service.terminate()
    click.echo("\nThe service has stopped. `ladmap serve` or `make serve` keeps one running.")


def _show(url: str) -> None:
    from app.example import example
    from ladmap import Client

    X, truth, _ = example()
    click.echo(f"Sending {len(X)} samples of {X.shape[1]} features to {url}, with no options.")
    with Client(url) as client:
        result = client.cluster(X, true_labels=truth)
        trace = client.trace(result.job_id)
    rows = [
        [str(row.iteration), f"{row.objective:.6f}", f"{row.estimated_gap:.1e}", str(row.rank)]
        for row in trace
    ]
    click.echo()
    print_table([["iteration", "objective", "gap", "rank"], *rows])
    click.echo()
    print_summary(result)
    print_warnings(result.warnings)
