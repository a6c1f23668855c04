"""A vision model from transformers, by default DINOv2 (Oquab et al., 2024)."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ladmap._schema.results import Encoder
from solver.algebra.linalg import Array, unit_rows
from solver.features.networks import built

# DINOv2 takes any size. Its usual 224 takes twice as long, and 112 is too few for thumbnails.
_SIDES, _USUAL_SIDE = {"dinov2": 168}, 224


class ImageEncoder:
    """It pools as its `identity` says, where "own" is settled by what the model has."""

    def __init__(self, identity: Encoder, paths: Sequence[Path]) -> None:
        weights, preprocessing, config = paths
        scaling, given = (json.loads(each.read_text()) for each in (preprocessing, config))
        self.identity = identity
        self._model, lacking = built(weights, given)
        # A classifier's file has no weights for the layer that pools, which would then be random.
        self._has_pooler = not any("pooler" in name for name in lacking)
        self._has_class_token = any("cls_token" in x for x, _ in self._model.named_parameters())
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
        states, own = found.last_hidden_state, getattr(found, "pooler_output", None)
        if self.identity.pooling and self._has_pooler and own is not None:
            pooled = own.flatten(1)
        elif states.ndim == 4:
            pooled = states.mean(dim=(2, 3))
        elif self._has_class_token or not self.identity.pooling:
            pooled = states[:, 0]
        else:
            pooled = states.mean(dim=1)
        return unit_rows(pooled.float().numpy())
