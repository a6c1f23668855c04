"""OpenAPI for the bodies that `bodies` reads by hand, made from the same option classes."""

from typing import Any

from ladmap._schema.options import (
    LONGEST_CLUSTER_NAME,
    JobOptions,
    OptionGroup,
    TagOptions,
    UploadOptions,
)

_FILE = {"type": "string", "format": "binary", "description": "The matrix."}
_DATASET_ID = {"type": "string", "description": "A stored dataset, in place of a file."}
_LABEL = {"type": ["string", "number"]}
_LABELS = "One label for each sample, or a map of them. They score the result, and never affect it."
_KNOWN_FILE = "Classes of some samples: lines of sample,class, or a class a line, blank if unknown."
_LABELS_FROM = "A job on the same file, whose true and known labels this one takes over."
_FOLLOWS = {"type": "string", "description": "An earlier job, whose ids and names are kept."}
_CLASS = {"type": ["string", "number", "null"]}
_KNOWN = {
    "anyOf": [
        {"type": "object", "additionalProperties": _CLASS},
        {"type": "array", "items": _CLASS},
    ],
    "description": "Classes by a sample's name or index from 0, or a list with null if unknown.",
}
_NAME = {"type": "string", "minLength": 1, "maxLength": LONGEST_CLUSTER_NAME}


def _properties(group: type[OptionGroup]) -> dict[str, Any]:
    return group.model_json_schema()["properties"]


def _object(required: list[str], **properties: Any) -> dict[str, Any]:
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return {"schema": schema | {"required": required}}


def _form(**properties: Any) -> dict[str, Any]:
    """With an empty example, /docs makes up no value for a field, and sends only what is typed."""
    blank = {name: schema | {"example": ""} for name, schema in properties.items()}
    return _object(["file"], file=_FILE, **blank)


def download(media_type: str) -> dict[int | str, dict[str, Any]]:
    """Generators of clients know no pictures, and so are told that those are bytes too."""
    types = [media_type, "application/octet-stream"] if "image/" in media_type else [media_type]
    binary = {"schema": {"type": "string", "format": "binary"}}
    return {200: {"content": dict.fromkeys(types, binary)}}


def _file_body(**more: Any) -> dict[str, Any]:
    return {
        "description": "Multipart, or the file as the raw body with the same options in the query.",
        "required": True,
        "content": {
            "multipart/form-data": _form(**_properties(UploadOptions), **more),
            "application/octet-stream": {"schema": _FILE},
        },
    }


FILE_BODY = _file_body()
# openapi-python-client writes a broken module for a route with several bodies and no parameter.
_NAME = _properties(UploadOptions)["name"]
NAME_IN_QUERY = [{"name": "name", "in": "query", "required": False, "schema": _NAME}]
_SAMPLES = {
    "type": "array",
    "minItems": 1,
    "items": {
        "anyOf": [
            {"type": "array", "items": {"type": ["number", "null"]}},
            {"type": "object"},
            {"type": "string"},
        ]
    },
    "description": "Lists of numbers with null for missing, objects by column name, or texts.",
}
PREDICTION_BODY = FILE_BODY | {
    "content": FILE_BODY["content"] | {"application/json": _object(["samples"], samples=_SAMPLES)}
}
DATASET_BODY = _file_body(true_labels=_FILE | {"description": _LABELS})
_TAGS = _properties(TagOptions)
IMPORT_BODY = {
    "required": True,
    "content": {
        "application/json": _object(
            ["source"],
            source={
                "type": "string",
                "description": "An s3:// or file:// URL of a file or folder.",
            },
            **_properties(UploadOptions),
            **_TAGS,
        )
        | {"example": {"source": "s3://bucket/folder"}}
    },
}

_ONE_OR_SEVERAL = {
    name: {"anyOf": [schema, {"type": "array", "items": schema, "minItems": 1}]}
    for name, schema in _properties(JobOptions).items()
}
EXPERIMENT_BODY = {
    "required": True,
    "content": {
        "application/json": _object(
            ["dataset_ids"],
            dataset_ids={"type": "array", "items": {"type": "string"}, "minItems": 1},
            options=_object([], **_ONE_OR_SEVERAL)["schema"],
            **_TAGS,
        )
        | {"example": {"dataset_ids": ["the id of a dataset"], "options": {"mu": [0.1, 1]}}}
    },
}

JOB_BODY = {
    "required": True,
    "content": {
        "multipart/form-data": _form(
            **_properties(JobOptions),
            true_labels=_FILE | {"description": _LABELS},
            known_labels=_FILE | {"description": _KNOWN_FILE},
            follows=_FOLLOWS,
            metadata={"type": "string", "description": _TAGS["metadata"]["description"]},
            webhook=_TAGS["webhook"],
            **_properties(UploadOptions),
        ),
        "application/json": _object(
            ["dataset_id"],
            dataset_id=_DATASET_ID,
            **_properties(JobOptions),
            true_labels={
                "type": "array",
                "items": {"anyOf": [_LABEL, {"type": "array", "items": _LABEL}]},
                "description": _LABELS,
            },
            known_labels=_KNOWN,
            labels_from={"type": "string", "description": _LABELS_FROM},
            follows=_FOLLOWS,
            **_TAGS,
        )
        | {"example": {"dataset_id": "the id of a dataset", "n_clusters": "auto"}},
    },
}

REVISION_BODY = {
    "required": True,
    "content": {
        "application/json": _object(
            [],
            known_labels=_KNOWN,
            level={"type": "integer", "minimum": 1, "description": "That level's n_clusters."},
            merge={
                "type": "array",
                "items": {"type": "array", "items": _NAME, "minItems": 2},
                "description": "Each list of clusters is joined, under its first name.",
            },
            split={
                "type": "object",
                "additionalProperties": {
                    "anyOf": [{"type": "integer", "minimum": 2}, {"const": "auto"}]
                },
                "description": "Into how many parts each of these clusters is clustered again.",
            },
            names={"type": "object", "additionalProperties": _NAME, "description": "New names."},
            assign={
                "type": "object",
                "additionalProperties": {"type": "array", "items": {"type": ["integer", "string"]}},
                "description": "Just these samples move to the cluster of that name, new or old.",
            },
            release={
                "type": "array",
                "items": {"type": ["integer", "string"]},
                "description": "These samples no longer stay where they were assigned.",
            },
            if_current={"type": "string", "description": "Get a 409 unless this job is current."},
            **_TAGS,
        )
        | {"example": {"names": {"0": "Alice"}}}
    },
}
