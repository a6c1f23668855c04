"""The programs that tests and benchmarks start. Run as a module, it fetches those that are absent.

They go beside the virtual environment's own, which needs no root. Only the standard library is
imported here, so that they can be fetched while pip is still at work.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

FOLDER = Path(sys.prefix, "programs").resolve()
_FROM_CONDA = {
    "Rscript": "r-base r-curl r-jsonlite r-matrix",
    "curl": "curl",
    "docker-compose": "docker-compose",
    "ffmpeg": "ffmpeg",
    "initdb": "postgresql",
    "octave-cli": "octave",
    "openssl": "openssl",
    "redis-server": "redis-server",
    "weed": "seaweedfs=4.18",
}
# Each program's package, and its file in that.
_FROM_DEBIAN = {
    "chromium-headless-shell": ("chromium-headless-shell", "lib/chromium/chromium-headless-shell"),
    "pdflatex": ("texlive-latex-base", "bin/pdflatex"),
    "pgbouncer": ("pgbouncer", "sbin/pgbouncer"),
}
OLD_SQLITE = "libsqlite3.so.0"


def find(name: str) -> str | None:
    """Debian keeps PostgreSQL and PgBouncer off the PATH."""
    if name == OLD_SQLITE:
        return str(path) if (path := FOLDER / "sqlite/lib" / name).exists() else None
    # The shell is the same engine with no window, whose address bar costs a second a page.
    if name == "chromium" and (shell := find("chromium-headless-shell")):
        return shell
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    places = [os.environ["PATH"], "/usr/sbin", *debian, FOLDER / "bin", FOLDER / "conda/bin"]
    return shutil.which(name, path=os.pathsep.join(map(str, places)))


def from_conda(folder: str, packages: list[str]) -> None:
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda and packages:
        verb = "install" if (FOLDER / folder / "conda-meta").exists() else "create"
        channel = "--override-channels", "-c", "conda-forge"
        subprocess.run(
            [conda, verb, "-qy", "-p", FOLDER / folder, *channel, *packages],
            stdout=subprocess.DEVNULL,
        )


def _write_launcher(program: Path, environment: dict[str, object]) -> None:
    settings = [f"{name}={value}" for name, value in environment.items()]
    command = shlex.join(["env", *settings, str(program)])
    launcher = FOLDER / "bin" / program.name
    launcher.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    launcher.chmod(0o755)


def _unpack_from_debian(packages: list[str]) -> None:
    """apt downloads to a folder of ours, and each package is unpacked and not installed."""
    with tempfile.TemporaryDirectory() as scratch:
        for folder in ("lists/partial", "archives/partial"):
            Path(scratch, folder).mkdir(parents=True)
        places = f"Dir::State::Lists={scratch}/lists", f"Dir::Cache={scratch}", "Debug::NoLocking=1"
        apt = ["apt-get", "-qq", *(f"-o{each}" for each in places)]
        subprocess.run([*apt, "update"])
        for package in packages:  # One at a time, as some systems lack one of them.
            subprocess.run([*apt, "install", "-dy", "--no-install-recommends", package])
        for archive in Path(scratch, "archives").glob("*.deb"):
            subprocess.run(["dpkg", "-x", archive, FOLDER / "debian"])


def _set_up_latex(program: Path, environment: dict[str, object]) -> None:
    """Make LaTeX's format file, as installing its package would have done."""
    tree, formats = FOLDER / "debian/usr/share/texlive/texmf-dist", FOLDER / "debian/formats"
    formats.mkdir(exist_ok=True)
    places = {"TEXMFCNF": tree / "web2c", "TEXMF": tree, "TEXFORMATS": formats}
    _write_launcher(program, environment | places)
    command = [str(FOLDER / "bin/pdflatex"), "-ini", "-etex", "-halt-on-error", "pdflatex.ini"]
    subprocess.run(command, cwd=formats, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)


def _from_debian(names: list[str]) -> None:
    if not (names and shutil.which("apt-get")):
        return
    _unpack_from_debian([_FROM_DEBIAN[name][0] for name in names])
    libraries = [*FOLDER.glob("debian/**/lib/*-linux-gnu"), *FOLDER.glob("debian/**/pulseaudio")]
    for name in names:
        program = FOLDER / "debian/usr" / _FROM_DEBIAN[name][1]
        set_up = _set_up_latex if name == "pdflatex" else _write_launcher
        if program.exists():
            set_up(program, {"LD_LIBRARY_PATH": ":".join(map(str, libraries))})


def main() -> None:
    """What cannot be fetched is left to the tests, which skip and say so."""
    absent = [name for name in (*_FROM_CONDA, *_FROM_DEBIAN, OLD_SQLITE) if not find(name)]
    if absent:
        print(f"Fetching {', '.join(absent)} into {FOLDER}.", flush=True)
    (FOLDER / "bin").mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor() as pool:
        debian = pool.submit(_from_debian, [name for name in absent if name in _FROM_DEBIAN])
        from_conda("conda", [x for name in absent for x in _FROM_CONDA.get(name, "").split()])
        if OLD_SQLITE in absent and sys.platform == "linux":
            from_conda("sqlite", ["sqlite=3.34"])
        debian.result()
    octave = FOLDER / "conda/bin/octave-cli"
    if octave.exists():  # Outside an activated environment, it finds none of its own functions.
        _write_launcher(octave, {"OCTAVE_HOME": FOLDER / "conda"})


if __name__ == "__main__":
    main()
