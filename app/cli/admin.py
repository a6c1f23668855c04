"""Commands that work on the database itself."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from app.cli.failures import printable
from app.cli.shared import data_dir_flag, load_settings, open_database, print_table
from ladmap._text import counted, size_text

if TYPE_CHECKING:
    from app.store.database import Database

_NO_LIMIT = "none"


@click.command()
@data_dir_flag
def migrate(data_dir: Path | None) -> None:
    """Bring the database to the current schema."""
    open_database(data_dir)
    click.echo("The database is up to date.")


@click.command()
@click.option(
    "--older-than",
    type=click.FloatRange(0),
    metavar="DAYS",
    help="Also delete finished jobs and unused datasets this old. [default: LADMAP_RETENTION_DAYS]",
)
@data_dir_flag
def prune(older_than: float | None, data_dir: Path | None) -> None:
    """Give back the space of what was deleted, and optionally delete what is old."""
    from app.store import blobs, chunks, moving, retention

    settings, db = open_database(data_dir)
    if db.objects:
        chunks.require_own_store(db)
    days = settings.retention_days if older_than is None else older_than
    n_jobs, n_datasets = (0, 0) if days is None else retention.delete_older_than(db, days)
    blobs.purge_abandoned(db)
    if db.objects:
        click.echo(f"Removed {moving.remove_orphans(db)} object(s) that nothing refers to.")
    retention.compact(db)
    click.echo(f"Deleted {n_jobs} job(s) and {n_datasets} unused dataset(s), and freed the space.")


@click.group()
def storage() -> None:
    """Look after the object store at LADMAP_STORAGE_URL."""


@storage.command("move")
@data_dir_flag
def move_arrays(data_dir: Path | None) -> None:
    """Move the arrays that are in the database to the store. It can be stopped and run again."""
    from app.store import moving

    moved = _total(moving.move_out(_with_a_store(data_dir)))
    click.echo(f"Moved {moved}. `ladmap prune` gives the database's space back.")


@storage.command("copy")
@click.argument("url")
@data_dir_flag
def copy_objects(url: str, data_dir: Path | None) -> None:
    """Copy the objects that URL lacks to it, to back them up or to restore them."""
    from app.store import moving
    from app.store.objects import open_objects

    click.echo(
        f"Copied {_total(moving.copy_to(_with_a_store(data_dir), open_objects(url, 'URL')))}."
    )


@storage.command("adopt")
@data_dir_flag
def adopt_store(data_dir: Path | None) -> None:
    """Go on with a store that has none of the objects, because those are lost for good."""
    from app.store import moving

    moving.adopt(_with_a_store(data_dir))
    click.echo("Adopted the store. Data whose objects are lost now gives corrupt_object.")


def _with_a_store(data_dir: Path | None) -> "Database":
    db = open_database(data_dir)[1]
    if db.objects is None:
        raise click.UsageError("Set LADMAP_STORAGE_URL, as the API and the workers have it.")
    return db


def _total(sizes: Iterable[int]) -> str:
    from tqdm import tqdm

    total = 0
    with tqdm(unit="B", unit_scale=True, disable=None, leave=False) as bar:
        for size in sizes:
            bar.update(size)
            total += size
    return size_text(total)


@click.group()
def keys() -> None:
    """Manage API keys. Once one has been made, every request needs one."""


class _Limit(click.ParamType[int | str]):
    """A whole number, which may have a unit if it counts bytes, or `none`."""

    def __init__(self, name: str) -> None:
        self.name = name

    def convert(self, value: Any, *_: Any, **__: Any) -> int | str:
        from pydantic import ByteSize, TypeAdapter

        if str(value).lower() == _NO_LIMIT:
            return _NO_LIMIT
        kind, example = (ByteSize, "20GB or 512MiB") if self.name == "size" else (int, "2")
        count = -1
        with suppress(ValueError, OverflowError):
            count = int(TypeAdapter(kind).validate_python(value))
        if not 0 <= count < 2**63:
            self.fail(f"{value!r} is no {self.name}. Give one such as {example}, or {_NO_LIMIT}.")
        return count


max_bytes_flag = click.option(
    "--max-bytes", type=_Limit("size"), help="The most that it may store, such as 20GB, or none."
)
max_running_flag = click.option(
    "--max-running", type=_Limit("count"), help="The most jobs that it may run at once, or none."
)


def _limits(flags: dict[str, Any]) -> dict[str, int | None]:
    return {name: None if x == _NO_LIMIT else x for name, x in flags.items() if x is not None}


@keys.command("create")
@click.argument("name", default="unnamed")
@click.option(
    "--take-over",
    metavar="ID|local",
    help="Give it the jobs and datasets of another key, or those made before there were keys.",
)
@max_bytes_flag
@max_running_flag
@data_dir_flag
def create_key(name: str, take_over: str | None, data_dir: Path | None, **flags: Any) -> None:
    """Make a key and print it. Only its hash is stored, so it cannot be shown again."""
    from app.store import keys as store

    settings = load_settings(data_dir)
    is_new = not (settings.database_url or (settings.data_dir / "ladmap.db").exists())
    db = open_database(data_dir)[1]
    key_id, secret = store.create(db, printable(name), take_over, **_limits(flags))
    if is_new:
        click.echo(
            f"Made a new database in {settings.data_dir}. The key works only for a service that "
            "uses it. For another, give that service's --data-dir.",
            err=True,
        )
    if hidden := store.count_keyless_jobs(db):
        click.echo(
            f"No key sees the {counted(hidden, 'job')} from before there were keys. They are kept, "
            "and `ladmap keys create NAME --take-over local` makes a key that has them.",
            err=True,
        )
    click.echo(f"Made key {key_id}. Keep it now, as it cannot be shown again:", err=True)
    click.echo(secret)


@keys.command("update")
@click.argument("key_id", metavar="ID")
@max_bytes_flag
@max_running_flag
@data_dir_flag
def update_key(key_id: str, data_dir: Path | None, **flags: Any) -> None:
    """Change a key's limits. Nothing that it has stored or started is touched."""
    from app.store import keys as store

    if not (limits := _limits(flags)):
        raise click.UsageError("Give --max-bytes, --max-running, or both.")
    store.set_limits(open_database(data_dir)[1], key_id, **limits)
    click.echo(f"Updated key {key_id}.")


@keys.command("list")
@data_dir_flag
def list_keys(data_dir: Path | None) -> None:
    """Show each key's id, state, name and limits."""
    from app.store import keys as store

    rows = [["ID", "CREATED", "STATE", "NAME", "MAX BYTES", "MAX RUNNING"]]
    for key in store.list_all(open_database(data_dir)[1]):
        created = f"{datetime.fromtimestamp(key.created_at, UTC):%Y-%m-%d}"
        state = "revoked" if key.revoked_at else "active"
        size = "" if key.max_bytes is None else size_text(key.max_bytes)
        running = "" if key.max_running is None else str(key.max_running)
        rows.append([key.id, created, state, key.name, size, running])
    print_table(rows)


@keys.command("revoke")
@click.argument("key_id", metavar="ID")
@data_dir_flag
def revoke_key(key_id: str, data_dir: Path | None) -> None:
    """Stop a key from working. Its data stays, for `create --take-over`."""
    from app.store import keys as store

    store.revoke(open_database(data_dir)[1], key_id)
    click.echo(f"Revoked key {key_id}.")
