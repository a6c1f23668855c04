"""A small clip from a fixed camera, in the files that people have."""

import io
import subprocess

import numpy as np
from PIL import Image


def clip(count=24, height=30, width=44):
    """Return the frames, their background, and where a white square passes before it."""
    background = np.random.default_rng(0).integers(20, 150, (height, width, 3), np.uint8)
    moving = np.zeros((count, height, width), bool)
    for at in range(count):
        moving[at, at % (height - 5) :, 3 * at % (width - 5) :][:5, :5] = True
    return np.where(moving[..., None], 255, background).astype(np.uint8), background, moving


def paged(frames, format):
    first, *rest = map(Image.fromarray, frames)
    first.save(file := io.BytesIO(), format, save_all=True, append_images=rest)
    return file.getvalue()


def filmed(frames, path, flags=""):
    size = "{1}x{0}".format(*frames.shape[1:])
    command = f"ffmpeg -v error -f rawvideo -pix_fmt rgb24 -s {size} -i pipe:0 {flags}".split()
    subprocess.run([*command, path], input=frames.tobytes(), check=True)
    return path.read_bytes()
