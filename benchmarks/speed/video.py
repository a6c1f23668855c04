"""Robust PCA on video: its speed on real clips, and its memory on large frames."""

import os
import subprocess
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

from app.cli.label_files import LabelFiles
from app.cli.local import LocalFile
from app.runtime.settings import Settings
from benchmarks import harness, programs
from benchmarks.speed.models import compare_with_alm
from ladmap._schema.options import JobOptions, UploadOptions
from solver.admission import admit
from solver.algebra.linalg import Array


def _ffmpeg() -> Path:
    """Return the program, and put it on the PATH, where the reader looks for it."""
    program = Path(programs.find("ffmpeg") or "ffmpeg")
    os.environ["PATH"] += f"{os.pathsep}{program.parent}"
    return program


def _grey_frames(clip: Path) -> Array:
    with LocalFile.read(clip, LabelFiles(None, None), UploadOptions(), Settings()) as file:
        dataset = file.pipeline.dataset
        n, height, width, *_ = dataset.shape
        return dataset.matrix.whole().reshape(n, height * width, -1).mean(axis=2)


def against_inexact_alm(flags: Namespace) -> None:
    """rpca against inexact ALM, on the clips in grey."""
    _ffmpeg()
    clips = sorted((flags.data / "videos").glob("*.avi"))[: 1 if flags.quick else None]
    compare_with_alm({clip.name: _grey_frames(clip) for clip in clips}, flags)


def _job(video: Path) -> list[str]:
    options = JobOptions(model="rpca")
    with LocalFile.read(video, LabelFiles(None, None), UploadOptions(), Settings()) as file:
        fit = file.run(options, lambda _: None)
        streams = [*fit.streams_to_store().values(), fit.array("sparse", 2**62)]
        stored = sum(len(piece) for each in streams if each for piece in each.pieces())
        summary, admitted = fit.summary, admit(fit.dataset, options).memory_bytes
    assert summary.converged
    sizes = harness.figures(
        admitted / 2**30, harness.peak_bytes(os.getpid()) / 2**30, stored / 2**30
    )
    seconds = f"{summary.seconds.solve + summary.seconds.cluster:.0f}"
    return [" x ".join(map(str, fit.dataset.shape)), str(summary.rank), seconds, *sizes]


def memory_of_a_job(flags: Namespace) -> None:
    """A job on 225 colour frames of 640 x 480: a clip that is enlarged, and given fresh noise."""
    size = "scale=64:48" if flags.quick else "scale=640:480"
    with tempfile.TemporaryDirectory() as folder:
        video, clip = Path(folder, "large.avi"), flags.data / "videos" / "shop.avi"
        wanted = f"-frames:v 225 -vf {size},noise=alls=4:allf=t -c:v huffyuv".split()
        subprocess.run(
            [_ffmpeg(), "-v", "error", "-stream_loop", "1", "-i", clip, *wanted, video], check=True
        )
        row = harness.in_a_new_process(partial(_job, video), flags.threads)
    harness.table(
        ["Frames", "Rank", "Seconds", "Admitted, GiB", "Peak, GiB", "Written, GiB"], [row]
    )
