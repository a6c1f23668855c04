"""Request bodies, read by hand: FastAPI would read them before the key had been checked."""

import re
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Annotated, Any, TypeVar

from fastapi import Header, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from app.api.service import Service
from app.errors import Problem
from app.readers.axes import Arrangement
from app.readers.formats import sniff
from app.readers.intake import read_known, read_labels, read_upload
from app.readers.labels import in_sample_order, parse_labels
from app.readers.text.label_files import known_in_text, true_in_text
from app.readers.upload import Upload
from app.runtime.prefixes import require_webhook
from app.store import keys
from app.strict_json import storable_json
from ladmap._schema.options import OptionGroup, TagOptions, UploadOptions
from ladmap._text import quoted, size_text
from solver.dataset import Dataset, TrueLabels, first_known

T = TypeVar("T")
IdempotencyKey = Annotated[str | None, Header(min_length=1, max_length=255)]

_MAX_FIELDS = 100
# For JSON, or the fields beside a file: room for a few million true labels.
_MAX_FIELD_BYTES = 16 * 2**20
_MULTIPART_OVERHEAD_BYTES = 2**16
_SPOOL_BYTES = 2**20
SMALL_BYTES = 2 * 2**20
_HAS_SAMPLES = re.compile(rb'\s*\{\s*("current"\s*:\s*\w+\s*,\s*)?"samples"\s*:')


@dataclass
class Body:
    """The query's options and the body's, as one set. Files are among the values."""

    values: dict[str, Any]

    def options(self, group: type[OptionGroup]) -> dict[str, Any]:
        """Take out those of one group. Forms send an empty field for one that is not set."""
        fields = group.model_fields
        taken = {name: self.values.pop(name) for name in fields if name in self.values}
        return {k: v for k, v in taken.items() if v != "" or fields[k].default is not None}

    def take(self, name: str) -> Any:
        value = self.values.pop(name, None)
        return None if value == "" else value

    def take_file(self) -> UploadFile | None:
        file = self.take("file")
        if file is not None and not isinstance(file, UploadFile):
            detail = f"file is the text {quoted(file)}, not a file. With curl, write -F file=@X.npy"
            raise Problem(422, "file_required", detail)
        return file

    def refuse_rest(self, known: Iterable[str]) -> None:
        if self.values:
            unknown = ", ".join(map(quoted, list(self.values)[:10]))
            detail = f"Unknown option {unknown}. The options are: {', '.join(known)}."
            raise Problem(422, "unknown_option", detail)

    def file_and_options(self) -> tuple[UploadFile, UploadOptions]:
        file, options = self.take_file(), self.options(UploadOptions)
        self.refuse_rest(["file", *UploadOptions.model_fields])
        if file is None:
            raise Problem(422, "file_required", "Send the matrix as the multipart field `file`.")
        return file, UploadOptions.parse(options)


@asynccontextmanager
async def read_body(request: Request, limit: int, *, raw_is_file: bool) -> AsyncIterator[Body]:
    """A body that is not multipart is the file itself, or else JSON."""
    pairs: list[tuple[str, Any]] = list(request.query_params.multi_items())
    async with AsyncExitStack() as cleanup:
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            parser = MultiPartParser(
                request.headers,
                _stream(request, limit, _MULTIPART_OVERHEAD_BYTES),
                max_files=4,
                max_fields=_MAX_FIELDS,
                max_part_size=_MAX_FIELD_BYTES,
            )
            try:
                form = await parser.parse()
            except MultiPartException as error:
                raise Problem(400, "invalid_body", f"Bad multipart body: {error.message}") from None
            cleanup.push_async_callback(form.close)
            pairs += form.multi_items()
        elif raw_is_file:
            file = UploadFile(SpooledTemporaryFile(_SPOOL_BYTES), size=0)  # type: ignore[arg-type]  # noqa: SIM115
            cleanup.push_async_callback(file.close)
            async for piece in _stream(request, limit):
                await file.write(piece)
            pairs.append(("file", file))
        else:
            advice = (
                "Send JSON with dataset_id, or multipart with a file, as curl -F file=@X.npy does."
            )
            pairs += await _json_pairs(request, advice)
        if any(isinstance(each, UploadFile) and (each.size or 0) > limit for _, each in pairs):
            raise _too_large(limit)
        yield Body(_once_each(pairs))


async def json_body(request: Request, advice: str) -> Body:
    pairs = [*request.query_params.multi_items(), *await _json_pairs(request, advice)]
    return Body(_once_each(pairs))


async def take_tags(body: Body, service: Service, owner: str) -> TagOptions:
    tags = TagOptions.parse(body.options(TagOptions))
    if tags.webhook:
        key_name = await run_in_threadpool(keys.name_of, service.db, owner)
        require_webhook(service.settings, key_name, tags.webhook)
    return tags


def take_samples(request: Request, body: Body) -> Any:
    """Return the `samples` of a raw body that is a JSON object with them, and otherwise None.

    Any other body is a file, whatever its Content-Type says.
    """
    file, kind = body.values.get("file"), request.headers.get("content-type", "").lower()
    if not (isinstance(file, UploadFile) and kind.startswith("application/json")):
        return None
    file.file.seek(0)
    if not _HAS_SAMPLES.match(content := file.file.read(_MAX_FIELD_BYTES + 1)):
        return None
    if len(content) > _MAX_FIELD_BYTES:
        detail = f"A JSON body may be {size_text(_MAX_FIELD_BYTES)} at most. Send more as a file."
        raise Problem(413, "too_large", detail)
    fields = _json_object(content, 'Send {"samples": [...]}.')
    del body.values["file"]
    body.values = _once_each([*body.values.items(), *fields.items()])
    return body.values.pop("samples") or []


async def with_upload(
    service: Service,
    file: UploadFile,
    options: UploadOptions,
    use: Callable[[Upload], T],
    like: Arrangement | None = None,
) -> T:
    """Read the file and pass it to `use`, in a thread. Only new samples to predict have `like`."""

    def work() -> T:
        with read_upload(file.file, file.filename, options, service.settings, like) as upload:
            return use(upload)

    is_small = (file.size or 0) <= SMALL_BYTES
    if like:
        return await (service.small_predictions if is_small else service.large_predictions).run(
            work
        )
    large = service.storing if sniff(file.file) == "npy" else service.parsing
    return await (service.small_uploads if is_small else large).run(work)


def true_labels_in(given: Any, dataset: Dataset, service: Service) -> TrueLabels | None:
    if given is None:
        return None
    if isinstance(given, UploadFile):
        return read_labels(given.file, dataset.sample_shape, service.settings)
    if isinstance(given, str):
        given = true_in_text(given, dataset.n_samples)
    return in_sample_order(parse_labels(given), dataset.sample_shape)


def known_labels_in(given: Any, dataset: Dataset, service: Service) -> dict[int, str] | None:
    if given is None:
        return None
    if isinstance(given, UploadFile):
        given = read_known(given.file, dataset.n_samples, service.settings)
    elif isinstance(given, str):
        given = known_in_text(given, dataset.n_samples)
    return first_known(given, dataset.n_samples, dataset.names)


def _too_large(limit: int) -> Problem:
    detail = f"The upload is over the limit of {size_text(limit)} (LADMAP_MAX_UPLOAD_BYTES)."
    return Problem(413, "too_large", detail)


async def _stream(request: Request, limit: int, slack: int = 0) -> AsyncGenerator[bytes, None]:
    if int(request.headers.get("content-length", 0)) > limit + slack:
        raise _too_large(limit)
    received = 0
    async for piece in request.stream():
        received += len(piece)
        if received > limit + slack:
            raise _too_large(limit)
        yield piece


async def _json_pairs(request: Request, advice: str) -> list[tuple[str, Any]]:
    try:
        content = b"".join([piece async for piece in _stream(request, _MAX_FIELD_BYTES)])
    except Problem:
        detail = f"A JSON body may be {size_text(_MAX_FIELD_BYTES)} at most. {advice}"
        raise Problem(413, "too_large", detail) from None
    return list(_json_object(content, advice).items())


def _json_object(content: bytes, advice: str) -> dict[str, Any]:
    try:
        document = storable_json(content or "{}", object_pairs_hook=_once_each)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise Problem(400, "invalid_body", f"The body is not a JSON object. {advice}")
    return document


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values:
            raise Problem(422, "invalid_option", f"{quoted(name)} is given more than once.")
        values[name] = value
    return values
