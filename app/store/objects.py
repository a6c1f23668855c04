"""Where arrays live if not in the database: an S3 bucket or a folder."""

import base64
import hashlib
import os
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from app.errors import Problem, is_disk_full, storage_full

UNAVAILABLE = "storage_unavailable"
# A request waits for at most two silences, and /readyz for one short one.
_SILENCE_SECONDS, _TRIES, _CHECK_SECONDS = 8, 2, 3
_SHUNNED_SECONDS, _PROBED_SECONDS = 10, 300
_FULL = re.compile(r"(?i)quota|storagefull|insufficient(storage|capacity)")
# These come with a status of 4xx, and yet may pass. A missing bucket may be one that is not up yet.
_PASSING = re.compile(
    r"NoSuchBucket|Request(Timeout|TimeTooSkewed)|ExpiredToken|TokenRefresh.*|BadDigest"
    r"|IncompleteBody|OperationAborted|SlowDown|TooManyRequests|Throttl.*"
)


def unavailable(cause: object) -> Problem:
    detail = f"The object store is unavailable ({cause}). Try again in a few seconds."
    return Problem(503, UNAVAILABLE, detail, headers={"Retry-After": "2"})


def refused(cause: object) -> Problem:
    detail = (
        f"The object store refuses the request ({cause}), and trying again will not help. Check "
        "the service's credentials and rights there, and that no object has been archived."
    )
    return Problem(500, "storage_refused", detail)


class Objects(ABC):
    """Keys are `folder/name`. An object appears whole or not at all, and never changes."""

    _failed_at = _written_at = -float("inf")

    @property
    def has_just_failed(self) -> bool:
        """Work that can wait should then not make a request wait."""
        return time.monotonic() - self._failed_at < _SHUNNED_SECONDS

    def _failure(self, cause: object) -> Problem:
        self._failed_at = time.monotonic()
        return unavailable(cause)

    def put(self, key: str, data: bytes) -> None:
        self._written_at = -float("inf")
        self._put(key, data)
        self._written_at = time.monotonic()

    def check(self, folder: str) -> None:
        """Raise unless the store answers. Unless a write has lately worked, one is tried."""
        self.has_any(folder)
        if time.monotonic() - self._written_at > _PROBED_SECONDS:
            self.put(key := f"{folder}/ready", b"")
            self.delete(key)

    @abstractmethod
    def _put(self, key: str, data: bytes) -> None: ...

    @abstractmethod
    def get(self, key: str) -> bytes | None:
        """Return the object's bytes, or None if there is no such object."""

    @abstractmethod
    def delete(self, key: str) -> None: ...

    @abstractmethod
    def keys(self, folder: str) -> Iterator[str]: ...

    @abstractmethod
    def has_any(self, folder: str) -> bool:
        """Return whether the folder has an object. It gives up sooner than other requests."""

    def create(self, folder: str) -> None:  # noqa: B027
        """Make the folder. No other method does, so that a disk that is unmounted is missed."""


def open_objects(url: str, setting: str = "LADMAP_STORAGE_URL") -> Objects:
    parts = urlsplit(url)
    if parts.scheme == "s3" and parts.hostname and "@" not in parts.netloc:
        return Bucket(parts.netloc, parts.path.strip("/"))
    if parts.scheme == "file" and parts.netloc in ("", "localhost") and parts.path[:1] == "/":
        return Folder(Path(unquote(parts.path)))
    detail = f"{setting} must be s3://bucket/prefix or file:///folder, with no credentials in it."
    raise Problem(422, "invalid_option", detail)


class Bucket(Objects):
    """The credentials and the endpoint come from the usual AWS_* variables and files."""

    def __init__(self, bucket: str, prefix: str) -> None:
        import boto3
        from botocore.config import Config

        config = Config(
            connect_timeout=_SILENCE_SECONDS,
            read_timeout=_SILENCE_SECONDS,
            retries={"total_max_attempts": _TRIES, "mode": "standard"},
            max_pool_connections=50,
            # Many servers besides Amazon's know only Content-MD5.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        quick = Config(
            connect_timeout=_CHECK_SECONDS,
            read_timeout=_CHECK_SECONDS,
            retries={"total_max_attempts": 1},
        )
        # Unlike Amazon's other tools, boto3 by itself knows only AWS_DEFAULT_REGION.
        session = boto3.Session(region_name=os.environ.get("AWS_REGION") or None)
        self._client: Any = session.client("s3", config=config)
        self._checker: Any = session.client("s3", config=quick)
        self._bucket, self._prefix = bucket, f"{prefix}/" if prefix else ""

    @contextmanager
    def _asking(self) -> Iterator[None]:
        from botocore.exceptions import (
            BotoCoreError,
            ClientError,
            NoCredentialsError,
            ParamValidationError,
        )
        from urllib3.exceptions import HTTPError

        try:
            yield
        except ClientError as error:
            code = str(error.response.get("Error", {}).get("Code"))
            status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 500)
            if status == 507 or _FULL.search(code):
                raise storage_full(f"The object store is full ({code})") from error
            is_lasting = status < 500 and status not in (408, 429) and not _PASSING.fullmatch(code)
            raise (refused if is_lasting else self._failure)(code) from error
        except ParamValidationError as error:
            raise refused("that is no bucket's name") from error
        except NoCredentialsError as error:
            raise refused("there are no credentials") from error
        except (BotoCoreError, HTTPError, OSError) as error:
            raise self._failure(type(error).__name__) from error

    def _at(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + key}

    def _put(self, key: str, data: bytes) -> None:
        md5 = base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()
        with self._asking():
            self._client.put_object(**self._at(key), Body=data, ContentMD5=md5)

    def get(self, key: str) -> bytes | None:
        with self._asking(), suppress(self._client.exceptions.NoSuchKey):
            return self._client.get_object(**self._at(key))["Body"].read()
        return None

    def delete(self, key: str) -> None:
        with self._asking(), suppress(self._client.exceptions.NoSuchKey):
            self._client.delete_object(**self._at(key))

    def keys(self, folder: str) -> Iterator[str]:
        pages = self._client.get_paginator("list_objects_v2")
        with self._asking():
            for page in pages.paginate(Bucket=self._bucket, Prefix=f"{self._prefix}{folder}/"):
                yield from (x["Key"].removeprefix(self._prefix) for x in page.get("Contents", ()))

    def listing(self, start: str) -> Iterator[tuple[str, int, str]]:
        """Yield the rest of each key with that start, up to any slash, and its size and ETag."""
        pages, start = self._client.get_paginator("list_objects_v2"), self._prefix + start
        with self._asking():
            for page in pages.paginate(Bucket=self._bucket, Prefix=start, Delimiter="/"):
                for each in page.get("Contents", ()):
                    yield each["Key"].removeprefix(start), each["Size"], each["ETag"]
                for each in page.get("CommonPrefixes", ()):
                    yield each["Prefix"].removeprefix(start), 0, ""

    def get_range(self, key: str, start: int, stop: int, etag: str) -> bytes | None:
        """Return None if the object is gone, or no longer has that ETag."""
        with self._asking():
            try:
                found = self._client.get_object(**self._at(key), Range=f"bytes={start}-{stop - 1}")
            except self._client.exceptions.ClientError as error:
                if error.response["Error"]["Code"] in ("NoSuchKey", "InvalidRange"):
                    return None
                raise
            content = found["Body"].read()
        return content if found["ETag"] == etag else None

    def has_any(self, folder: str) -> bool:
        asked = {"Bucket": self._bucket, "Prefix": f"{self._prefix}{folder}/", "MaxKeys": 1}
        with self._asking():
            return bool(self._checker.list_objects_v2(**asked).get("Contents"))


class Folder(Objects):
    def __init__(self, root: Path) -> None:
        self._root = root

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except PermissionError as error:
            raise refused(error.strerror) from error
        except OSError as error:
            raise (
                storage_full() if is_disk_full(error) else self._failure(error.strerror)
            ) from error

    def create(self, folder: str) -> None:
        with self._asking():
            (self._root / folder).mkdir(parents=True, exist_ok=True)

    def _put(self, key: str, data: bytes) -> None:
        path = self._root / key
        part = path.with_name(f"{path.name}.{os.urandom(4).hex()}.part")
        with self._asking():
            try:
                with part.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                part.replace(path)
            finally:
                part.unlink(missing_ok=True)
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)  # Or a power cut could undo the renaming.
            finally:
                os.close(folder)

    def get(self, key: str) -> bytes | None:
        with self._asking():
            with suppress(FileNotFoundError):
                return (self._root / key).read_bytes()
            (self._root / key).parent.stat()
        return None

    def delete(self, key: str) -> None:
        with self._asking():
            (self._root / key).parent.stat()
            (self._root / key).unlink(missing_ok=True)

    def keys(self, folder: str) -> Iterator[str]:
        with self._asking(), suppress(FileNotFoundError), os.scandir(self._root / folder) as found:
            yield from (f"{folder}/{each.name}" for each in found if each.is_file())

    def has_any(self, folder: str) -> bool:
        return next(self.keys(folder), None) is not None

    def check(self, folder: str) -> None:
        if not os.access(self._root / folder, os.W_OK):
            raise self._failure("its folder is absent or read-only")
        super().check(folder)
