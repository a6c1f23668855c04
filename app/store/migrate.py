"""Bring a database to the current schema. Safe to run from several processes at once."""

from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.errors import Problem
from app.store.database import Database


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config


def migrate(db: Database) -> None:
    config = alembic_config()
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with db.write(lock="migration") as session:
        connection = config.attributes["connection"] = session.connection()
        current = MigrationContext.configure(connection).get_current_revision()
        if current is not None and current not in known:
            raise Problem(
                500,
                "newer_database",
                f"The database is at revision {current}, from a newer ladmap. Upgrade this one.",
            )
        command.upgrade(config, "head")
