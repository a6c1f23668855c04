"""Linux's limits on memory, as containers and systemd set them."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def control_group_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the memory limits of our group and its parents, in versions 1 and 2.

    Other systems have none.
    """
    for mount, shown, group, name in _hierarchies(root):
        # A container sees only its own part of the tree, under the whole tree's name for it.
        inside = group.relative_to(shown) if group.is_relative_to(shown) else PurePosixPath()
        for level in (inside, *inside.parents):
            with suppress(OSError, ValueError):  # No such file, or "max".
                yield int((mount / level / name).read_text())


def _lines(file: Path) -> list[str]:
    try:
        return file.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _hierarchies(root: Path) -> Iterator[tuple[Path, str, PurePosixPath, str]]:
    """Yield each one's mount point, the part that shows there, our group, and the limit's file."""
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, path = line.split(":", 2)
        groups.update(dict.fromkeys(controllers.split(","), PurePosixPath(path)))
    usual = [
        "- - - / /sys/fs/cgroup - cgroup2 - -",
        "- - - / /sys/fs/cgroup/memory - cgroup - memory",
    ]
    mounts = [line for line in _lines(root / "proc/self/mountinfo") if " - cgroup" in line]
    for line in mounts or usual:
        fields = line.split()
        shown, mount, kind = fields[3], root / fields[4].lstrip("/"), fields[-3]
        if kind == "cgroup2":
            yield mount, shown, groups.get("", PurePosixPath("/")), "memory.max"
        elif "memory" in fields[-1].split(","):
            yield mount, shown, groups.get("memory", PurePosixPath("/")), "memory.limit_in_bytes"
