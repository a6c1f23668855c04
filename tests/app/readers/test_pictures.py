"""Pictures in their many formats and depths, and zips as each system writes them."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.app.readers.reading import read
from tests.described import encoded, zipped

RED = Image.new("RGB", (64, 48), (200, 40, 40))
HEIC = Path(__file__).with_name("red.heic").read_bytes()
PNG = encoded(RED, "PNG")


def said(found):
    return " ".join(found.warnings)


def test_heic_avif_and_jfif_are_read_and_other_files_are_counted(monkeypatch):
    files = {"a.HEIC": HEIC, "b.avif": encoded(RED, "AVIF"), "c.jfif": encoded(RED), "d.png": PNG}
    content = zipped(files | {"e.cr2": bytes(99), "f.psd": bytes(99)})
    X, found = read(content)
    assert found.names == [*files]
    np.testing.assert_allclose(X, np.tile([200, 40, 40], (4, 64 * 48)), atol=4)
    assert "Skipped 2 " in said(found)
    monkeypatch.setattr("app.readers.decoding.reads_heic", lambda: False)
    X, found = read(content)
    assert (len(X), "Skipped 1 HEIC" in said(found), ".[heic]" in said(found)) == (3, True, True)


@pytest.mark.parametrize("ink", [0, 255])
def test_an_icon_is_decoded_alike_whatever_the_others_sizes(ink):
    def icon(side):
        pixels = np.full((side, side, 4), ink, np.uint8)
        pixels[..., 3] = 255 * (np.arange(side) < side / 2)
        return encoded(Image.fromarray(pixels), "PNG")

    for other in (32, 33):
        X, _ = read(zipped({"a.png": icon(32), "b.png": icon(other)}))
        assert (X[0, 0], X[0, -1]) == (ink, 255 - ink)


def test_deep_pictures_keep_their_brightness_among_each_other_despite_a_hot_pixel():
    files = {}
    for number in range(12):
        pixels = np.full((40 + number, 40), 1000 * (1 + number % 2), np.uint16)
        pixels[0, 0] = 65535
        files[f"{number:02}.png"] = encoded(Image.fromarray(pixels), "PNG")
    np.testing.assert_allclose(np.median(read(zipped(files))[0], axis=1), [127, 255] * 6, atol=1)


def deep_colour_png():
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    rows = (b"\0" + struct.pack(">3H", 300, 2000, 50_000) * 64) * 48
    header = chunk(b"IHDR", struct.pack(">2I5B", 64, 48, 16, 2, 0, 0, 0))
    return PNG[:8] + header + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")


def with_a_text_for_its_orientation():
    tag = struct.pack("<HHHI4sI", 1, 0x0112, 2, 2, b"6\0\0\0", 0)
    return encoded(RED, exif=b"Exif\0\0II*\0\x08\0\0\0" + tag)


@pytest.mark.parametrize(
    ("name", "content", "remark"),
    [
        ("deep.png", deep_colour_png(), "colours of 16 bits"),
        ("stack.tif", encoded(RED, "TIFF", save_all=True, append_images=[RED]), "several frames"),
        ("tagged.jpg", with_a_text_for_its_orientation(), "EXIF tags"),
    ],
    ids=["depth", "frames", "tags"],
)
def test_what_is_not_read_whole_is_named(name, content, remark):
    X, found = read(zipped({"a.png": PNG, name: content}))
    (warning,) = (text for text in found.warnings if remark in text)
    assert (len(X), name in warning) == (2, True)


def test_folders_keep_their_names_in_zips_from_macos_and_powershell():
    unflagged = zipped({"XXpfel/a.png": PNG, "Birnen/b.png": PNG}).replace(
        b"XXpfel", "Äpfel".encode()
    )
    for content in (unflagged, zipped({"Äpfel\\a.png": PNG, "Birnen\\b.png": PNG})):
        found = read(content, labels_variable="folder")[1]
        assert sorted(found.labels.names) == ["Birnen", "Äpfel"]
        assert "Äpfel/a.png" in found.names
