"""One attempt at one import: source -> reader -> store."""

from collections.abc import Callable
from functools import partial

from pydantic import ByteSize

from app.errors import Problem
from app.readers.parts.intake import read_file, read_folder
from app.readers.parts.part import Copying, Part
from app.runtime.settings import Settings
from app.store import datasets, keys, sources
from app.store.leases import Lease
from app.store.staging import Staging
from app.store.tables import Import
from ladmap._schema.options import UploadOptions
from ladmap._text import storable
from worker.attempt import Attempt
from worker.renewer import LeaseRenewer


class ImportAttempt(Attempt[Import]):
    def __init__(self, lease: Lease[Import], settings: Settings) -> None:
        # It is never long inside one call, and a process that exits would leave its files behind.
        super().__init__(lease, LeaseRenewer(lease, settings.time_limit, may_exit=False))
        lifted = {"max_decoded_bytes": ByteSize(2**62), "reader_seconds": settings.time_limit}
        self._settings = settings.model_copy(update=lifted)

    def _work(self) -> None:
        self._renewer.on_progress("copying", None)
        self._with_retries(self._copy)

    def _copy(self) -> None:
        row, db = self._job, self._db
        permission = sources.Permission(self._settings, keys.name_of(db, row.owner))
        source, options = sources.open_source(row.source, permission), UploadOptions(**row.options)
        if not (files := source.files()):
            raise Problem(404, "source_not_found", "There is no file at the source, or in it.")
        parts = [
            Part(storable(x.name or source.name), x.size, self._reader(source, x)) for x in files
        ]
        with Staging(db, row.owner) as staging:
            name = storable(options.name or source.name)[:255]
            store = partial(staging.add_read_once, "matrix")
            copying = Copying(name, options, self._settings, store, self._on_share)
            is_folder = bool(files[0].name)
            with (
                read_folder(parts, copying) if is_folder else read_file(parts[0], copying) as upload
            ):
                staging.add(upload.streams, self._renewer.check)
                if different := sorted(set(files) ^ set(self._with_retries(source.files))):
                    raise sources.changed(different[0].name or source.name)
                with self._renewer.unwritten_rows(), db.write(lock=row.owner) as session:
                    self._lease.write(session, [], {})
                    dataset = datasets.insert(session, staging, row.owner, upload, with_job=False)
                    self._lease.succeed(session, dataset_id=dataset.id)

    def _reader(self, source: sources.Source, file: sources.File) -> Callable[[int, int], bytes]:
        return lambda start, stop: self._with_retries(partial(source.read, file, start, stop))

    def _on_share(self, share: float) -> None:
        self._renewer.check()
        self._renewer.on_share(share)
