"""A vision model from transformers, by default DINOv2 (Oquab et al., 2024)."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ladmap._schema.results import Encoder
from solver.algebra.linalg import Array, unit_rows

# DINOv2 takes any size. Its usual 224 takes twice as long, and 112 is too few for thumbnails.
_SIDES, _USUAL_SIDE = {"dinov2": 168}, 224


class ImageEncoder:
    def __init__(self, identity: Encoder, paths: Sequence[Path]) -> None:
        from safetensors.torch import load_file
        from transformers import MODEL_MAPPING, AutoConfig, logging

        weights, preprocessing, config = paths
        scaling, given = (json.loads(each.read_text()) for each in (preprocessing, config))
        # It is built from the library's own class and from these weights, whatever else is there.
        settings = AutoConfig.for_model(**given)
        logging.disable_progress_bar()
        self._model: Any = MODEL_MAPPING[type(settings)].from_pretrained(
            None, config=settings, state_dict=load_file(weights)
        )
        self.identity = identity
        self._side = _SIDES.get(given["model_type"], given.get("image_size", _USUAL_SIDE))
        self._mean, self._spread = (
            np.array(scaling.get(name, 0.5), np.float32) for name in ("image_mean", "image_std")
        )
        self.width = self.encode(np.zeros((1, 8, 8, 3), np.uint8)).shape[1]

    def encode(self, pictures: Array) -> Array:
        """Return a row of length 1 for each picture, which is height x width x 3 bytes."""
        import torch
        from PIL import Image, ImageOps

        squares = [ImageOps.fit(Image.fromarray(each), (self._side,) * 2) for each in pictures]
        scaled = (np.array(squares, np.float32) / 255 - self._mean) / self._spread
        with torch.inference_mode():
            found = self._model(pixel_values=torch.from_numpy(scaled).permute(0, 3, 1, 2))
        states = found.last_hidden_state
        # A transformer sums a picture up in its first token, and a convolutional net in its mean.
        pooled = states[:, 0] if states.ndim == 3 else states.mean(dim=(2, 3))
        return unit_rows(pooled.float().numpy())
