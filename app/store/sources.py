"""Where an import may read, and the files that it finds there."""

import os
import stat
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from sqlalchemy import make_url

from app.errors import Problem
from app.runtime.broker import broker_url
from app.runtime.prefixes import KEY, is_under, prefixes_in
from app.runtime.settings import Settings
from app.store.database import database_url
from app.store.objects import Bucket
from ladmap._text import quoted

# A scheme, and then a bucket or the root, and the names below that.
_Place = tuple[str, ...]


class File(NamedTuple):
    """`name` is empty if the source is this one file. `version` changes with its content."""

    name: str
    size: int
    version: str


def not_allowed() -> Problem:
    return Problem(
        403,
        "source_not_allowed",
        "This service may not read that source. It must be an s3:// or file:// URL under one of "
        "the prefixes in LADMAP_SOURCES, with no `..` and no link that leads elsewhere.",
    )


def changed(name: str) -> Problem:
    detail = f"{quoted(name)} changed during the import. Import it again once it is complete."
    return Problem(409, "source_changed", detail)


def _unreadable(cause: object) -> Problem:
    return Problem(422, "source_unreadable", f"The service cannot read the source ({cause}).")


def _place(url: str) -> _Place | None:
    """An S3 key stands as it is written, as for Amazon's tools. A path may have % escapes."""
    scheme, _, rest = url.partition("://")
    if scheme == "file" and rest.removeprefix("localhost").startswith("/"):
        names = [
            x for x in unquote(rest.removeprefix("localhost")).split("/") if x not in ("", ".")
        ]
        return None if ".." in names or "\0" in "".join(names) else ("file", "/", *names)
    names = rest.removesuffix("/").split("/")
    return ("s3", *names) if scheme == "s3" and not {"", ".", ".."} & {*names} else None


def _resolved(place: _Place) -> _Place:
    return (
        ("file", *Path(os.path.realpath(Path(*place[1:]))).parts) if place[0] == "file" else place
    )


@dataclass(frozen=True)
class Permission:
    """What one key may read."""

    settings: Settings
    key_name: str

    def require(self, url: str) -> _Place:
        """Return the URL's place. The refusal is the same whether or not anything is there."""
        if (place := _place(url)) is None:
            raise not_allowed()
        self.resolve(place)
        return place

    def resolve(self, place: _Place) -> _Place:
        """Return where the place is once its links are followed. Both must be allowed."""
        prefixes = list(self._prefixes())
        if not any(is_under(place, each) for pair in prefixes for each in pair):
            raise not_allowed()
        real = _resolved(place)
        is_listed = any(is_under(real, resolved) for _, resolved in prefixes)
        if not is_listed or any(is_under(real, own) for own in self._own_places()):
            raise not_allowed()
        return real

    def _prefixes(self) -> Iterator[tuple[_Place, _Place]]:
        """Yield each as it is written, and with its links followed as far as the key's name."""
        for prefix in prefixes_in(self.settings.sources, self.key_name):
            if (place := _place(prefix)) is not None:
                n_fixed = next((i for i, name in enumerate(place) if KEY in name), len(place))
                rest = tuple(name.replace(KEY, self.key_name) for name in place[n_fixed:])
                yield place[:n_fixed] + rest, _resolved(place[:n_fixed]) + rest

    def _own_places(self) -> Iterator[_Place]:
        settings = self.settings
        yield _resolved(("file", *settings.data_dir.parts))
        if settings.storage_url and (store := _place(settings.storage_url)):
            yield _resolved(store)
        urls, broker = [database_url(settings)], broker_url(settings)
        urls += [make_url(broker.partition("+")[2])] if broker.startswith("sqla") else []
        for url in urls:
            if url.get_backend_name() == "sqlite":
                path = os.path.realpath(url.database or "")
                yield from (
                    ("file", *Path(path + x).parts) for x in ("", "-wal", "-shm", "-journal")
                )


class Source(ABC):
    """One file, or the files in one folder."""

    def __init__(self, url: str, permission: Permission) -> None:
        self._place, self._permission = permission.require(url), permission

    @property
    def name(self) -> str:
        return self._place[-1]

    @abstractmethod
    def files(self) -> list[File]:
        """List them by name. A folder inside the source has a name that ends with a slash."""

    @abstractmethod
    def read(self, file: File, start: int, stop: int) -> bytes:
        """Raise `changed` unless the file is still as it was listed."""


def open_source(url: str, permission: Permission) -> Source:
    return _InABucket(url, permission) if url.startswith("s3:") else _OnADisk(url, permission)


class _OnADisk(Source):
    def files(self) -> list[File]:
        with suppress(FileNotFoundError, NotADirectoryError), self._opened("") as descriptor:
            if not stat.S_ISDIR(os.fstat(descriptor).st_mode):
                return self._listed("")
            names = sorted(x for x in os.listdir(descriptor) if not x.startswith("."))
            return [file for name in names for file in self._listed(name)]
        return []

    def _listed(self, name: str) -> list[File]:
        with suppress(FileNotFoundError), self._opened(name) as descriptor:
            found = os.fstat(descriptor)
            if stat.S_ISDIR(found.st_mode):
                return [File(f"{name}/", 0, "")]
            if stat.S_ISREG(found.st_mode):
                return [File(name, found.st_size, _version(found))]
        return []

    def read(self, file: File, start: int, stop: int) -> bytes:
        with suppress(FileNotFoundError), self._opened(file.name) as descriptor:
            content = os.pread(descriptor, stop - start, start)
            if _version(os.fstat(descriptor)) == file.version:
                return content
        raise changed(file.name or self.name)

    @contextmanager
    def _opened(self, name: str) -> Iterator[int]:
        """No step of the resolved path may be a link, so none can be swapped in after the check."""
        _, root, *steps = self._permission.resolve((*self._place, *filter(None, [name])))
        # O_PATH needs no right to list the folders on the way, where the system has it.
        passing = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY
        descriptor = os.open(root, os.O_RDONLY)
        try:
            for number, step in enumerate(steps, start=1):
                flags = os.O_RDONLY | os.O_NONBLOCK if number == len(steps) else passing
                inner = os.open(step, flags | os.O_NOFOLLOW, dir_fd=descriptor)
                os.close(descriptor)
                descriptor = inner
            yield descriptor
        except (FileNotFoundError, NotADirectoryError):
            raise
        except OSError as error:
            raise _unreadable(error.strerror) from error
        finally:
            os.close(descriptor)


def _version(found: os.stat_result) -> str:
    return f"{found.st_ino} {found.st_size} {found.st_mtime_ns}"


class _InABucket(Source):
    def __init__(self, url: str, permission: Permission) -> None:
        super().__init__(url, permission)
        self._bucket, self._key = Bucket(self._place[1], ""), "/".join(self._place[2:])

    def files(self) -> list[File]:
        folder = f"{self._key}/" if self._key else ""
        with self._asking():
            found = [File(*each) for each in self._bucket.listing(folder)]
            found = [each for each in found if each.name]  # Some tools mark a folder so.
            if not found and self._key:
                found = [File(*each) for each in self._bucket.listing(self._key) if not each[0]]
        return sorted(each for each in found if not each.name.startswith("."))

    def read(self, file: File, start: int, stop: int) -> bytes:
        key = "/".join(filter(None, (self._key, file.name)))
        with self._asking():
            content = self._bucket.get_range(key, start, stop, file.version)
        if content is None:
            raise changed(file.name or self.name)
        return content

    @contextmanager
    def _asking(self) -> Iterator[None]:
        """An outage is waited for, as the service's own store's is."""
        try:
            yield
        except Problem as problem:
            answer = getattr(problem.__cause__, "response", None) or {}
            code = answer.get("Error", {}).get("Code")
            if problem.code == "storage_refused" or code == "NoSuchBucket":
                raise _unreadable(code or problem.__cause__) from problem
            raise
