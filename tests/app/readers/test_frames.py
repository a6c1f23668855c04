"""Videos, the pages of a TIFF and the frames of a GIF, and the option max_side."""

import numpy as np
import pytest

from app.runtime.settings import Settings
from tests.app.clips import clip, filmed, paged
from tests.app.readers.reading import read, refused

FRAMES = clip()[0]


@pytest.mark.parametrize(
    ("name", "flags", "error"),
    [
        ("exact.mkv", "-c:v ffv1", 0),
        ("plain.avi", "-c:v png", 0),
        ("uneven.mkv", "-c:v ffv1 -vf setpts=N*N/25/TB -fps_mode vfr", 0),
        ("index at its end.mp4", "-c:v mpeg4 -q:v 1", 30),
        ("phone.mov", "-c:v png", 0),
    ],
)
def test_a_video_gives_each_of_its_frames_once(ffmpeg, tmp_path, name, flags, error):
    X, found = read(filmed(FRAMES, tmp_path / name, flags), apart=error > 0)
    assert (found.shape, found.format, found.warnings) == ([24, 30, 44, 3], "video", [])
    assert np.abs(X - FRAMES.reshape(24, -1)).mean() <= error


def test_a_damaged_or_oversized_video_says_so(ffmpeg, tmp_path):
    content = filmed(FRAMES, tmp_path / "clip.mkv", "-c:v ffv1")
    assert "video is damaged" in read(content[: len(content) // 2])[1].warnings[0]
    refused(content[:100], "ffmpeg could not read")
    small = Settings(max_decoded_bytes=200_000)
    assert refused(content, "LADMAP_MAX_DECODED_BYTES", settings=small).status == 413
    assert read(content, settings=small, max_side=11)[1].shape == [24, 8, 11, 3]


def test_a_playlist_is_no_video_whatever_it_begins_with(ffmpeg, tmp_path):
    filmed(FRAMES, tmp_path / "other.mkv", "-c:v ffv1")
    playlist = f"ffconcat version 1.0\nfile '{tmp_path / 'other.mkv'}'\n".encode()
    refused(b"\0\0\0\x08wide" + playlist, "ffmpeg could not read")


def test_without_ffmpeg_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert refused(b"RIFF\0\0\0\0AVI LIST", "apt install ffmpeg").code == "unsupported_format"


@pytest.mark.parametrize(
    ("frames", "format"),
    [(FRAMES, "TIFF"), (FRAMES[..., 0] * np.uint16(200), "TIFF"), (FRAMES[..., 0], "GIF")],
)
def test_pages_and_frames_are_samples_and_max_side_shrinks_them(frames, format):
    X, found = read(content := paged(frames, format))
    assert found.shape == [*frames.shape]
    assert np.array_equal(X, frames.reshape(24, -1))
    halved = frames.reshape(24, 15, 2, 22, 2, -1).mean(axis=(2, 4))
    assert np.abs(read(content, max_side=22)[0] - halved.reshape(24, -1)).max() <= 1
    assert read(content, max_side=500)[1].shape == found.shape


def test_what_is_no_stack_of_frames_is_refused():
    refused(paged([FRAMES[0], FRAMES[1, :20]], "TIFF"), "Frame 2 has 20 x 44 pixels")
    refused(paged(FRAMES[:1], "TIFF"), "a single picture")
    refused("1,2\n3,4\n", "max_side does not apply", max_side=10)
