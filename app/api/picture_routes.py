"""Routes for what the web page draws, sampled on the server."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from app.api.openapi import download
from app.api.queries import ImageQuery, MembersQuery
from app.api.result_routes import SucceededJob
from app.api.service import ServiceDep
from app.base.errors import Problem
from app.base.truth import TrueLabels
from app.outputs import maps, members, overlaps, pictures, samples
from app.outputs.likenesses import Likeness
from app.store import blobs, datasets, models, owned, results
from app.store.database import Database
from app.store.tables import Job
from solver.steer.layout import lay_out

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["pictures"])

# So many entries are enough to recognise pictures by.
_LOOKED_AT = 50_000


@router.get("/pictures/affinity")
def get_affinity_picture(job: SucceededJob, service: ServiceDep) -> pictures.AffinityPicture:
    """How alike a few hundred samples are, sorted by cluster."""
    return pictures.affinity(*models.load_landmarks(service.db, job))


@router.get("/pictures/view")
def get_view_picture(job: SucceededJob, service: ServiceDep) -> pictures.ViewPicture:
    """A few hundred samples, laid out in two dimensions."""
    return pictures.view(*models.load_landmarks(service.db, job))


@router.get("/pictures/outliers")
def get_outlier_picture(job: SucceededJob, service: ServiceDep) -> pictures.OutlierPicture:
    """A histogram of every outlier score, and the highest."""
    return pictures.outliers(
        results.load_array(service.db, job, "outlier_scores"),
        results.load_array(service.db, job, "labels"),
        datasets.load_names(service.db, job.dataset),
    )


@router.get("/pictures/clusters")
async def get_clusters_picture(
    job: SucceededJob, query: Annotated[MembersQuery, Query()], service: ServiceDep
) -> members.ClustersPicture:
    """What is in each cluster, and what was repaired. It reads the whole matrix."""
    db, dataset = service.db, job.dataset

    def draw() -> members.ClustersPicture:
        repairs = results.load_summary(db, job).repairs
        is_mended = bool(repairs.missing_entries or repairs.replaced_entries)
        is_mended = is_mended and not blobs.find(db, "solved", job_id=job.id)
        contents = members.Contents(
            datasets.open_matrix(db, dataset),
            datasets.open_mended(db, job) if is_mended else None,
            results.load_array(db, job, "labels"),
            results.load_array(db, job, "confidence"),
            results.load_array(db, job, "outlier_scores"),
            datasets.load_names(db, dataset),
            datasets.load_names(db, dataset, "feature_names"),
        )
        return members.describe(contents, _likeness(db, job, query), query.first)

    return await service.computing.run(draw)


@router.get("/pictures/samples/{sample}")
async def get_sample_picture(
    job: SucceededJob,
    sample: Annotated[int, Path(ge=0)],
    query: Annotated[ImageQuery, Query()],
    service: ServiceDep,
) -> samples.SamplePicture:
    """One sample as it was uploaded: a picture, a curve or a row."""
    db, dataset = service.db, job.dataset
    if sample >= dataset.n_samples:
        raise Problem(404, "not_found", f"The samples count from 0 to {dataset.n_samples - 1}.")

    def draw() -> samples.SamplePicture:
        values = datasets.open_matrix(db, dataset).some(sample, 1)[0]
        titles = datasets.load_names(db, dataset, "feature_names")
        return samples.show(sample, values, _likeness(db, job, query), titles)

    return await service.computing.run(draw)


def _likeness(db: Database, job: Job, query: ImageQuery) -> Likeness:
    dataset = job.dataset
    features = [n for axis, n in enumerate(dataset.shape) if axis not in dataset.sample_axes]
    if query.height or query.width or dataset.grid:
        return Likeness.of(features, query.height, query.width, by_column=query.by_column)
    some = datasets.open_mended(db, job).some(0, max(1, _LOOKED_AT // dataset.n_features))
    return Likeness.recognised(
        features, some, by_column=dataset.format.startswith(("mat", "octave"))
    )


@router.get("/pictures/map")
async def get_map_picture(job: SucceededJob, service: ServiceDep) -> samples.MapPicture:
    """Every sample's place in two dimensions. It is the same for a job and all its revisions."""
    return await service.computing.run(
        lambda: samples.as_map(lay_out(models.load_network(service.db, job)))
    )


def _truth(db: Database, job: Job) -> TrueLabels:
    if (truth := datasets.load_true_labels(db, job)) is None:
        raise Problem(404, "not_found", "The job has no true labels.")
    return TrueLabels(truth.without(job.options.get("ignore_label")), truth.names)


@router.get("/pictures/confusion")
def get_confusion_picture(job: SucceededJob, service: ServiceDep) -> overlaps.Overlaps:
    """The clusters, as rows, against the true labels."""
    truth = _truth(service.db, job)
    return overlaps.between(results.load_array(service.db, job, "labels"), truth.codes, truth.names)


@router.get("/compare/{other_id}")
def compare_jobs(job: SucceededJob, other_id: str, service: ServiceDep) -> overlaps.Overlaps:
    """This job's clusters, as rows, against those of another job on the same samples."""
    other = owned.get(service.db, Job, job.owner, other_id)
    results.require_success(other)
    if len({(x.sha256, x.n_samples) for x in (job.dataset, other.dataset)}) > 1:
        raise Problem(422, "different_datasets", "The two jobs are not about the same samples.")
    first, second = (results.load_array(service.db, each, "labels") for each in (job, other))
    return overlaps.between(first, second, None)


@router.get("/labels.png", response_class=Response, responses=download("image/png"))
def get_labels_png(job: SucceededJob, service: ServiceDep) -> Response:
    """The map of a dataset with two sample axes, with a pixel for each sample."""
    return Response(maps.as_png(results.load_map(service.db, job)), media_type="image/png")


@router.get("/true_labels.png", response_class=Response, responses=download("image/png"))
def get_true_labels_png(job: SucceededJob, service: ServiceDep) -> Response:
    """The true map. Each class has the colour of the cluster that matches it."""
    found = results.load_map(service.db, job)
    renamed = overlaps.renamed_like(found.ravel(), _truth(service.db, job).codes)
    return Response(maps.as_png(renamed.reshape(found.shape)), media_type="image/png")
