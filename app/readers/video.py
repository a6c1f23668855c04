"""A video, each of whose frames is a sample."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from typing import IO

from PIL import Image

from app.readers.decoding import MOST_PIXELS
from app.readers.formats import video_container
from app.readers.images import stacked_frames
from app.readers.source import Source
from app.readers.upload import unreadable
from app.runtime.ffmpeg import ffmpeg_command
from solver.algebra.linalg import Array
from solver.streams.npy import file_pieces

# ffmpeg gets the file as its standard input, and may open no other file or address. Its cache lets
# it seek, and the container is named, so that no playlist is taken for a video.
_INPUT = f"-protocol_whitelist cache,pipe -read_ahead_limit -1 -max_pixels {MOST_PIXELS}"
# With a second for each frame, none is repeated or dropped to keep a frame rate.
_OUTPUT = "-map 0:V:0 -vf settb=1,setpts=N -r 1 -pix_fmt rgb24 -c:v ppm -threads 1 -f image2pipe"


def read_video(source: Source) -> Array:
    command = ffmpeg_command("Reading a video", "Or send the frames as a zip of pictures.")
    source.file.seek(0)
    command += [*_INPUT.split(), "-f", str(video_container(source.file.read(64)))]
    command += ["-i", "cache:pipe:0", *_OUTPUT.split(), "pipe:1"]
    with tempfile.TemporaryFile() as copy, tempfile.TemporaryFile() as log:
        copy.writelines(file_pieces(source.file))
        copy.seek(0)
        with subprocess.Popen(command, stdin=copy, stdout=subprocess.PIPE, stderr=log) as ffmpeg:
            try:
                frames = stacked_frames(source, _frames(ffmpeg, log))
            finally:
                ffmpeg.kill()
        if complaint := _complaint(log):
            text = f"The video is damaged ({complaint}). {len(frames)} frames were read."
            source.warn("video", text)
    return frames


def _frames(ffmpeg: "subprocess.Popen[bytes]", log: IO[bytes]) -> Iterator[Image.Image]:
    """Each is a PPM: a line with its kind, one with its size, one with 255, and the pixels."""
    pictures, count = ffmpeg.stdout, 0
    assert pictures
    while pictures.readline():
        width, height = map(int, pictures.readline().split())
        pictures.readline()
        yield Image.frombytes("RGB", (width, height), pictures.read(3 * width * height))
        count += 1
    if ffmpeg.wait() or not count:
        cause = _complaint(log) or "it has no frames"
        raise unreadable(f"ffmpeg could not read the video: {cause}. Save it again, as MP4.")


def _complaint(log: IO[bytes]) -> str:
    """Return its first. The cache always complains that a pipe cannot seek."""
    log.seek(0)
    lines = log.read(2**16).decode(errors="replace").splitlines()
    first = next((x for x in lines if not re.search("Inner protocol|Last message", x)), "")
    return re.sub(r"\[.*?@.*?\] ", "", first)[:200].strip(" .")
