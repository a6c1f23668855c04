"""Routes for datasets."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api.access import Owner
from app.api.bodies import read_body, true_labels_in, with_upload
from app.api.openapi import DATASET_BODY, NAME_IN_QUERY
from app.api.queries import PageQuery
from app.api.service import ServiceDep
from app.readers.labels import of_missing_labels
from app.readers.upload import Upload
from app.store import datasets, owned
from app.store.tables import DatasetRow
from ladmap._schema.datasets import DatasetDocument, DatasetPage
from solver.dataset import label_streams

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


@router.post(
    "", status_code=201, openapi_extra={"requestBody": DATASET_BODY, "parameters": NAME_IN_QUERY}
)
async def upload_dataset(
    request: Request, response: Response, service: ServiceDep, owner: Owner
) -> DatasetDocument:
    """Store a matrix, for any number of jobs."""
    async with read_body(request, service.settings.max_upload_bytes, raw_is_file=True) as body:
        labels = body.take("true_labels")

        def store(upload: Upload) -> DatasetRow:
            if sent := true_labels_in(labels, given := upload.dataset, service):
                given = replace(given, warnings=given.warnings + of_missing_labels(sent))
                upload = replace(upload, dataset=given.with_labels(label_streams(sent, None)))
            return datasets.create(service.db, owner, upload)

        dataset = await with_upload(service, *body.file_and_options(), store)
    response.headers["Location"] = f"/v1/datasets/{dataset.id}"
    return DatasetDocument.model_validate(dataset)


@router.get("")
def list_datasets(
    query: Annotated[PageQuery, Query()], service: ServiceDep, owner: Owner
) -> DatasetPage:
    """Newest first."""
    size = query.page_size(service.settings)
    rows, cursor = owned.page(service.db, DatasetRow, owner, size, query.cursor)
    return DatasetPage.model_validate({"items": rows, "next_cursor": cursor})


@router.get("/{dataset_id}")
def get_dataset(dataset_id: str, service: ServiceDep, owner: Owner) -> DatasetDocument:
    return DatasetDocument.model_validate(owned.get(service.db, DatasetRow, owner, dataset_id))


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(dataset_id: str, service: ServiceDep, owner: Owner) -> None:
    """Refused with 409 while a job uses it."""
    datasets.delete(service.db, owner, dataset_id)
