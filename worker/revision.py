"""A revision's work: from what it shares with its parent to new labels, with no new solve."""

import time
from dataclasses import dataclass

import numpy as np

from app.outputs.summarise import summarise_revision
from app.store import blobs, datasets, groupings, models, results, revisions
from app.store.database import Database
from app.store.groupings import OF_THE_PARENT
from app.store.staging import Staging
from app.store.tables import Job
from ladmap._summary import Summary
from solver.base.notices import Notice
from solver.base.options import Options
from solver.explain.markers import Features
from solver.explain.revision import Described, Material, revised
from solver.pipeline import labels_alone


@dataclass(frozen=True)
class Revision:
    db: Database
    job: Job
    request: revisions.Request
    parent: Described
    material: Material

    @classmethod
    def load(cls, db: Database, job: Job) -> "Revision":
        request, model = (
            revisions.load_request(db, job),
            models.load_bare_model(db, job, OF_THE_PARENT),
        )
        summary, network = request.summary, models.load_network(db, job, OF_THE_PARENT)
        scores = results.load_array(db, job, f"{OF_THE_PARENT}outlier_scores")
        parent = Described(
            models.load_grouping(db, job, summary, network, OF_THE_PARENT),
            scores,
            np.zeros(0),  # The parent's confidence plays no part.
            model,
            [*map(Notice, summary.warning_codes, summary.warnings)],
        )
        material = Material(
            models.load_matrix(db, job, model),
            np.arange(len(scores)),
            network,
            Options(**{name: summary.options[name] for name in ("normalize", "affine", "seed")}),
            datasets.load_names(db, job.dataset),
            labels_alone,
        )
        return cls(db, job, request, parent, material)

    def run(self) -> tuple[Described, float]:
        started = time.perf_counter()
        return revised(
            self.parent, self.request.edits, self.material
        ), time.perf_counter() - started

    def summary(self, described: Described, seconds: float) -> Summary:
        truth, ignored = (
            datasets.load_true_labels(self.db, self.job),
            self.job.options.get("ignore_label"),
        )
        parent, labels = self.request.summary, described.grouping.clusters.labels
        markers = self._features().markers(labels, parent.options["treat_as"])
        return summarise_revision(parent, described, markers, truth, ignored, seconds)

    def _features(self) -> Features:
        db, job, X = self.db, self.job, self.material.X
        is_changed = any(blobs.find(db, name, job_id=job.id) for name in ("repaired", "solved"))
        if is_changed or len(self.parent.model.units.features):
            X = datasets.open_matrix(db, job.dataset).whole()
        return Features(X, np.arange(X.shape[0]), datasets.load_about(db, job.dataset, None))

    def stage(self, staging: Staging, described: Described) -> None:
        if not blobs.find(self.db, "network", job_id=self.job.id):
            groupings.stage_network(staging, self.material.network)
        matrix = blobs.find(self.db, "matrix", dataset_id=self.job.dataset_id)
        results.stage_revision(staging, described, matrix.size if matrix else 0)
