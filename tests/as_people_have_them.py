"""Seeded files of four kinds, each with its reading options and its true labels."""

import numpy as np
import pandas as pd
from PIL import Image, ImageDraw

from tests import described

_STANDING = [
    "This mail may hold private matter. If it reached you by mistake, please destroy every copy.",
    "Warm wishes from the front desk,\nwhich is staffed on weekdays between nine and five o'clock",
    "Think of the forests before you print. Our newsletter comes out once a month, on a Friday.",
    "Sent from a telephone with a very small keyboard, so forgive any slips of the thumb.",
]


def transparent_icons(seed):
    """Shapes of one colour, which are drawn only by their opacity."""
    rng, truth, files = np.random.default_rng(seed), np.arange(60) % 3, {}
    side, ink = rng.choice([24, 32, 48]), (255 * (seed % 2),) * 3
    for number, label in enumerate(truth):
        alpha = Image.new("L", (side, side))
        left, top, right, bottom = side * (np.array([0.2, 0.2, 0.8, 0.8]) + rng.normal(0, 0.03, 4))
        pen, box = ImageDraw.Draw(alpha), (left, top, right, bottom)
        if label == 0:
            pen.ellipse(box, outline=255, width=side // 10)
        elif label == 1:
            pen.polygon([left, bottom, right, bottom, (left + right) / 2, top], fill=255)
        else:
            pen.line(box, fill=255, width=side // 8)
        (icon := Image.new("RGB", alpha.size, ink)).putalpha(alpha)
        files[f"{number:02}.png"] = described.encoded(icon, "PNG")
    return described.zipped(files), {}, truth


def signed_texts(seed):
    rng, (texts, truth) = np.random.default_rng(seed), described.texts(120, seed=seed)
    endings = ["\n\n".join(rng.choice(_STANDING, rng.integers(1, 3), False)) for _ in texts]
    table = pd.DataFrame({"body": [f"{x}\n\n{end}" for x, end in zip(texts, endings, strict=True)]})
    return table.to_csv(index=False).encode(), {"text_column": "body"}, truth


def channel_columns(seed):
    """Each class swings at its own rate in one of the channels, with any phase."""
    rng, truth = np.random.default_rng(seed), np.arange(60) % 3
    steps, channels = np.arange(rng.integers(50, 90)), rng.integers(2, 5)
    parts = []
    for subject, label in enumerate(truth):
        rates = np.where(np.arange(channels) == label % channels, 0.35 + 0.25 * label, 0.15)
        values = np.sin(np.outer(steps, rates) + rng.uniform(0, 7, channels))
        values = pd.DataFrame(values + rng.normal(0, 0.15, values.shape)).add_prefix("axis ")
        parts.append(pd.DataFrame({"who": f"p{subject:02}", "step": steps}).join(values))
    return pd.concat(parts).to_csv(index=False).encode(), {"layout": "long"}, truth


def irregular_visits(seed):
    """A value rises, falls or dips over a year. Every other draw has dates for its days."""
    rng, truth, parts = np.random.default_rng(seed), np.arange(90) % 3, []
    for subject, label in enumerate(truth):
        days = np.sort(rng.choice(365, rng.integers(8, 20), False))
        course = [days / 365, -days / 365, -np.sin(np.pi * days / 365)][label]
        when = np.datetime64("2024-01-01") + days if seed % 2 else days
        values = 80 + 15 * course + rng.normal(0, 1.5) + rng.normal(0, 1, len(days))
        parts.append(pd.DataFrame({"who": f"p{subject:02}", "when": when, "weight": values}))
    return pd.concat(parts).to_csv(index=False).encode(), {"layout": "long"}, truth


KINDS = [transparent_icons, signed_texts, channel_columns, irregular_visits]
