"""From errors to one plain line and an exit code."""

import re
import sys
from typing import Any

import click

from app.errors import Problem
from ladmap import ServiceError
from ladmap._errors import InputError

FAILED, BAD_INPUT, UNREACHABLE, UNAUTHORISED, INTERRUPTED = 1, 2, 3, 4, 130


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _as_flags(detail: str) -> str:
    """The service says variable=fea, where the command line takes --variable=fea."""
    from ladmap._schema.options import JobOptions, UploadOptions

    names = "|".join([*JobOptions.model_fields, *UploadOptions.model_fields])
    return re.sub(rf"(?<= )({names})=", lambda m: f"--{m[1].replace('_', '-')}=", detail)


def _by_status(status: int | None, code: str) -> int:
    if code == "reader_killed":
        return FAILED
    if code == "unreachable" or status in (502, 503, 504):
        return UNREACHABLE
    if status in (401, 403):
        return UNAUTHORISED
    refused = code == "invalid_input" or (status is not None and status < 500 and status != 429)
    return BAD_INPUT if refused else FAILED


def _explain(error: BaseException) -> tuple[str, int] | None:
    from sqlalchemy.exc import ArgumentError, DBAPIError

    match error:
        case Problem() | ServiceError():
            return _as_flags(error.detail), _by_status(error.status, error.code)
        case InputError():
            return _as_flags(str(error)), BAD_INPUT
        case KeyboardInterrupt():
            return "Interrupted.", INTERRUPTED
        case DBAPIError():
            from app.store.database import is_outage

            text = f"Cannot use the database: {' '.join(str(error.orig).split())}"
            return text, UNREACHABLE if is_outage(error) else FAILED
        case ArgumentError():
            return f"LADMAP_DATABASE_URL cannot be used: {error}", BAD_INPUT
        case MemoryError():
            return "Out of memory. Use a smaller matrix.", FAILED
        case OSError() if not isinstance(error, BrokenPipeError):
            return str(error), FAILED
    return None


class ExplainingGroup(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if (explained := _explain(error)) is None:
                raise
            click.echo(f"Error: {printable(explained[0])}", err=True)
            sys.exit(explained[1])
