"""Finding ffmpeg, which reads and writes videos. It is a program of the user's, never a library."""

import shutil

from app.errors import Problem

_HOW_TO_GET_IT = (
    "Install it with `apt install ffmpeg`, `brew install ffmpeg`, `winget install ffmpeg` or "
    "`conda install -c conda-forge ffmpeg`"
)


def ffmpeg_command(purpose: str, otherwise: str) -> list[str]:
    """Return the start of a quiet command on one thread, or raise a `Problem` that says why not."""
    if (program := shutil.which("ffmpeg")) is None:
        detail = f"{purpose} needs ffmpeg on the PATH of the machine that runs ladmap."
        raise Problem(415, "unsupported_format", f"{detail} {_HOW_TO_GET_IT}. {otherwise}")
    return [program, "-nostdin", "-v", "error", "-filter_threads", "1", "-threads", "1"]
