"""Routes for what the web page draws, sampled on the server."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from app.api.access import OwnJob
from app.api.openapi import download
from app.api.queries import ImageQuery, MembersQuery
from app.api.result_routes import OwnFit
from app.api.service import ServiceDep
from app.errors import Problem
from app.exports import label_maps
from app.store import fits, owned
from app.store.tables import Job
from app.views import frames, members, overlaps, pictures, samples, timeline
from app.views.previews import Preview
from solver.algebra.linalg import Array
from solver.dataset import TrueLabels
from solver.fit import Fit

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["pictures"])


@router.get("/pictures/affinity")
def get_affinity_picture(fit: OwnFit) -> pictures.AffinityPicture:
    """How alike a few hundred samples are, sorted by cluster."""
    return pictures.affinity(*fit.landmarks())


@router.get("/pictures/view")
async def get_view_picture(fit: OwnFit, service: ServiceDep) -> pictures.ViewPicture:
    """A few hundred samples of the map, with their labels."""
    return await service.computing.run(lambda: pictures.view(fit.layout(), fit.labels))


@router.get("/pictures/outliers")
def get_outlier_picture(fit: OwnFit) -> pictures.OutlierPicture:
    """A histogram of every outlier score, and the highest."""
    return pictures.outliers(fit.values("outlier_scores"), fit.labels, fit.dataset.names)


@router.get("/pictures/clusters")
async def get_clusters_picture(
    fit: OwnFit, query: Annotated[MembersQuery, Query()], service: ServiceDep
) -> members.ClustersPicture:
    """What is in each cluster, and what was repaired. It reads the whole matrix."""
    return await service.computing.run(
        lambda: members.describe(fit, _preview(fit, query), query.first)
    )


@router.get("/pictures/samples/{sample}")
async def get_sample_picture(
    fit: OwnFit,
    sample: Annotated[int, Path(ge=0)],
    query: Annotated[ImageQuery, Query()],
    service: ServiceDep,
) -> samples.SamplePicture:
    """One sample as it was uploaded: a picture, a curve, a row or a text."""
    dataset = fit.dataset
    if sample >= dataset.n_samples:
        raise Problem(404, "not_found", f"The samples count from 0 to {dataset.n_samples - 1}.")

    return await service.computing.run(lambda: samples.show(dataset, sample, _preview(fit, query)))


def _preview(fit: Fit, query: ImageQuery) -> Preview:
    return Preview.of(fit, query.height, query.width, by_column=query.by_column)


@router.get("/pictures/map")
async def get_map_picture(fit: OwnFit, service: ServiceDep) -> samples.MapPicture:
    """Every sample's place in two dimensions. It is the same for a job and all its revisions."""
    return await service.computing.run(lambda: samples.as_map(fit.layout()))


@router.get("/pictures/frames")
async def get_frames_picture(fit: OwnFit, service: ServiceDep) -> frames.FramesPicture:
    """Frames beside the backgrounds and the foregrounds that rpca has found."""
    return await service.computing.run(lambda: frames.frames_picture(fit))


@router.get("/pictures/timeline")
async def get_timeline_picture(fit: OwnFit, service: ServiceDep) -> timeline.TimelinePicture:
    """The labels in the samples' order, with the first features. It reads the whole matrix."""
    return await service.computing.run(lambda: timeline.timeline(fit))


def _truth(fit: Fit) -> TrueLabels:
    if (truth := fit.dataset.true_labels) is None:
        raise Problem(404, "not_found", "The job has no true labels.")
    return TrueLabels(truth.without(fit.stored_summary.options.get("ignore_label")), truth.names)


@router.get("/pictures/confusion")
def get_confusion_picture(fit: OwnFit) -> overlaps.Overlaps:
    """The clusters, as rows, against the true labels."""
    truth = _truth(fit)
    has_label = truth.codes >= 0
    return overlaps.between(fit.labels[has_label], truth.codes[has_label], truth.names)


@router.get("/compare/{other_id}")
def compare_jobs(job: OwnJob, fit: OwnFit, other_id: str, service: ServiceDep) -> overlaps.Overlaps:
    """This job's clusters, as rows, against those of another job on the same samples."""
    other = owned.get(service.db, Job, job.owner, other_id)
    second = fits.open_fit(service.db, other)
    if len({(x.sha256, x.n_samples) for x in (job.dataset, other.dataset)}) > 1:
        raise Problem(422, "different_datasets", "The two jobs are not about the same samples.")
    return overlaps.between(fit.labels, second.labels, second.stored_summary.cluster_names)


@router.get("/labels.png", response_class=Response, responses=download("image/png"))
def get_labels_png(fit: OwnFit) -> Response:
    """The map of a dataset with two sample axes, with a pixel for each sample."""
    return _as_picture(fit.labels, fit)


@router.get("/true_labels.png", response_class=Response, responses=download("image/png"))
def get_true_labels_png(fit: OwnFit) -> Response:
    """The true map. Each class has the colour of the cluster that matches it."""
    label_maps.require_grid(fit.dataset.grid)
    return _as_picture(overlaps.renamed_like(fit.labels, _truth(fit).codes), fit)


def _as_picture(labels: Array, fit: Fit) -> Response:
    png = label_maps.as_png(labels, fit.dataset.grid, fit.stored_summary.cluster_ids)
    return Response(png, media_type="image/png")
