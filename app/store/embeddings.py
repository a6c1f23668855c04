"""An encoder's embeddings, kept with a dataset so that no later job makes them again."""

from dataclasses import dataclass
from functools import partial

from sqlalchemy import select

from app.store.blobs import BlobStream, Retry
from app.store.database import Database
from app.store.staging import Staging
from app.store.tables import Blob, DatasetRow, Job
from solver.streams.named import ArrayStream, Stream


@dataclass(frozen=True)
class StoredEmbeddings:
    db: Database
    job: Job
    retry: Retry

    def get(self, name: str, /) -> Stream | None:
        """They may be another dataset's, if the same samples were uploaded again."""

        def find() -> Blob | None:
            with self.db.read() as session:
                of_the_owner = select(Blob).join(DatasetRow).filter_by(owner=self.job.owner)
                return session.scalar(of_the_owner.where(Blob.name == name).limit(1))

        if (blob := self.retry(find)) is None:
            return None
        # It is read at once, as that dataset may be deleted.
        stream = ArrayStream(BlobStream(self.db, blob, self.retry).array())
        if blob.dataset_id != self.job.dataset_id:
            self[name] = stream
        return stream

    def __setitem__(self, name: str, stream: Stream, /) -> None:
        self.retry(partial(self._store, name, stream))

    def _store(self, name: str, stream: Stream) -> None:
        dataset_id = self.job.dataset_id
        with Staging(self.db, self.job.owner, is_result=True) as staging:
            staging.add({name: stream})
            with self.db.write(lock=self.job.owner) as session:
                twin = session.scalar(select(Blob.id).filter_by(dataset_id=dataset_id, name=name))
                dataset = session.scalar(select(DatasetRow.id).filter_by(id=dataset_id))
                if dataset and not twin:
                    staging.attach(session, dataset_id=dataset_id)
