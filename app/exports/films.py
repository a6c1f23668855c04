"""Every frame beside its background and its foreground, as a GIF or an MP4."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import IO

import numpy as np

from app.errors import Problem
from app.runtime.ffmpeg import ffmpeg_command
from app.views.frames import side_by_side
from solver.fit import Fit

_FRAMES_A_SECOND = 25
# Pillow holds a GIF's frames until the last, so a long one leaves some out.
_GIF_SIDE, _MOST_IN_A_GIF, _MP4_SIDE = 320, 1000, 640


def write_gif(fit: Fit, file: IO[bytes]) -> None:
    step = -(-fit.dataset.n_samples // _MOST_IN_A_GIF)
    images = side_by_side(fit, np.arange(0, fit.dataset.n_samples, step), _GIF_SIDE)
    duration = 1000 * step // _FRAMES_A_SECOND
    next(images).save(file, "GIF", save_all=True, append_images=images, duration=duration, loop=0)


def mp4_command() -> list[str]:
    """Players want this pixel format, and it needs even sides."""
    given = f"-f image2pipe -c:v ppm -r {_FRAMES_A_SECOND} -i pipe:0"
    wanted = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2 -pix_fmt yuv420p -q:v 3 -threads 1 -f mp4"
    return [*ffmpeg_command("Writing an MP4", "A .gif needs none."), *f"{given} {wanted}".split()]


def write_mp4(fit: Fit, file: IO[bytes]) -> None:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as pictures:
        for image in side_by_side(fit, np.arange(fit.dataset.n_samples), _MP4_SIDE):
            image.save(pictures, "PPM")
        pictures.seek(0)
        command = [*mp4_command(), "frames.mp4"]
        done = subprocess.run(command, stdin=pictures, capture_output=True, cwd=folder)
        if done.returncode:
            said = done.stderr.decode(errors="replace")[:200]
            raise Problem(500, "internal_error", f"ffmpeg could not write the MP4: {said}")
        with Path(folder, "frames.mp4").open("rb") as written:
            shutil.copyfileobj(written, file)


WRITERS = {"gif": write_gif, "mp4": write_mp4}
