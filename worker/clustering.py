"""One attempt at one job: store -> solver -> store."""

from app.runtime.broker import Broker
from app.store import leases, usage
from app.store.embeddings import StoredEmbeddings
from app.store.fits import open_job
from app.store.following import open_followed
from app.store.leases import Lease
from app.store.revisions import open_parent
from app.store.staging import Staging
from app.store.tables import Job
from ladmap._schema.options import JobOptions
from ladmap._schema.results import Summary
from solver.fit import LABELLED, Fit, Observer, Pipeline
from solver.streams.named import Stream
from solver.streams.parts import passes_run_by
from worker.attempt import Attempt
from worker.renewer import LeaseRenewer
from worker.sharing import SharedPasses


class JobAttempt(Attempt[Job]):
    def __init__(self, lease: Lease[Job], broker: Broker) -> None:
        given = {name: x for name, x in lease.job.options.items() if name != "follows"}
        self._options = options = JobOptions.model_validate(given)
        renewer = LeaseRenewer(lease, options.time_limit or float("inf"), options.tol)
        super().__init__(lease, renewer)
        self._observer = Observer(
            renewer.on_row, renewer.on_progress, renewer.on_candidates, renewer.on_share
        )
        self._embeddings = StoredEmbeddings(self._db, self._job, self._with_retries)
        self._passes = SharedPasses(self._db, broker, self._job, renewer)

    def _work(self) -> None:
        self._with_retries(self._require_room)
        with self._passes, passes_run_by(self._passes):
            (self._revise if self._job.parent_id else self._cluster)()

    def _require_room(self) -> None:
        """Or a key could fill the disk with the results of the jobs that it has queued."""
        with self._db.read() as session:
            usage.require_bytes(session, self._job.owner)

    def _cluster(self) -> None:
        dataset, _ = open_job(self._db, self._job, self._with_retries)
        pipeline = Pipeline(dataset, embeddings=self._embeddings)
        followed = open_followed(self._db, self._job, self._with_retries)
        self._store_whole(Fit.run(pipeline, self._options, self._observer, followed))

    def _revise(self) -> None:
        parent, edits = open_parent(self._db, self._job, self._with_retries)
        self._renewer.on_progress("clustering", None)
        fit = parent.revise(edits, self._observer, self._embeddings)
        if fit.is_first_job:  # The known labels chose other features, so nothing is shared.
            return self._store_whole(fit, replaces=True)
        self._renewer.on_progress("storing", None)
        streams = fit.streams_to_store(parent.dataset.streams["matrix"].size or 0)
        streams |= {
            name: fit.streams[name] for name in fit.streams.keys() - {*parent.streams, *LABELLED}
        }
        for row in parent.trace:
            self._renewer.on_row(row)
        return self._succeed(fit.summary_to_store, streams)

    def _store_whole(self, fit: Fit, *, replaces: bool = False) -> None:
        self._renewer.on_progress("storing", None)
        self._succeed(fit.summary_to_store, fit.streams_to_store(), replaces=replaces)

    def _succeed(
        self, summary: Summary, streams: dict[str, Stream], *, replaces: bool = False
    ) -> None:
        def store() -> None:
            with Staging(self._db, self._job.owner, is_result=True) as staging:
                staging.add(streams, self._renewer.check)
                with self._renewer.unwritten_rows() as rows:
                    document = summary.model_dump()
                    leases.store_result(self._lease, rows, document, staging, replaces=replaces)
                    self._renewer.finish()

        self._with_retries(store)
