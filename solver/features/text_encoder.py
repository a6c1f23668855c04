"""A sentence encoder in ONNX: the mean of its tokens' last states (Reimers and Gurevych, 2019)."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ladmap._schema.results import Encoder
from solver.algebra.linalg import Array, unit_rows
from solver.machine.threads import as_they_come

# The default model was trained on texts of at most so many tokens. The rest of a text is cut off.
_MOST_TOKENS, _MOST_CHARACTERS = 256, 4000
_BATCH = 16
_LOOKED_AT = 300
# English has under a tenth of such tokens, and a script that the model lacks has over half.
_MOST_SPELLED = 0.35


class TextEncoder:
    def __init__(self, identity: Encoder, paths: Sequence[Path]) -> None:
        import onnxruntime
        from tokenizers import Tokenizer

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # The job's own threads take a batch each.
        self.identity = identity
        self._session = onnxruntime.InferenceSession(
            str(paths[0]), options, ["CPUExecutionProvider"]
        )
        self._tokenizer = Tokenizer.from_file(str(paths[1]))
        self._tokenizer.enable_truncation(_MOST_TOKENS)
        self._tokenizer.no_padding()
        self.width = self._batch(["a"]).shape[1]

    def can_read(self, texts: Sequence[str]) -> bool:
        """Return False if the model knows so few of the words that it has to spell them out."""
        distinct = sorted(set(texts))
        some = distinct[:: 1 + len(distinct) // _LOOKED_AT]
        tokens = [x for text in some for x in self._tokenizer.encode(text[:400]).tokens[1:-1]]
        spelled = sum(
            x in ("[UNK]", "<unk>") or (len(x) == 3 and x[:2] == "##" and not x.isascii())
            for x in tokens
        )
        return spelled <= _MOST_SPELLED * len(tokens)

    def encode(self, texts: Sequence[str], on_share: Callable[[float], None]) -> Array:
        """Return a row of length 1 for each text, and a row of NaN for an empty one."""
        starts = [text.strip()[:_MOST_CHARACTERS] for text in texts]
        distinct = sorted(set(starts) - {""}, key=lambda text: (-len(text), text))
        batches = [distinct[first : first + _BATCH] for first in range(0, len(distinct), _BATCH)]
        done, parts = np.cumsum([len(batch[0]) + 20 for batch in batches]), []
        for so_far, part in zip(done, as_they_come(self._batch, batches), strict=True):
            parts.append(part)
            on_share(so_far / done[-1])
        places = {text: place for place, text in enumerate(distinct)}
        rows = np.vstack([*parts, np.full(self.width, np.nan, np.float32)])
        return rows[[places.get(text, -1) for text in starts]]

    def _batch(self, texts: Sequence[str]) -> Array:
        tokens = [self._tokenizer.encode(text).ids for text in texts]
        lengths = np.array([*map(len, tokens)])
        mask = np.arange(max(1, lengths.max())) < lengths[:, None]
        ids = np.zeros(mask.shape, np.int64)
        ids[mask] = np.concatenate(tokens)
        given = {
            "input_ids": ids,
            "attention_mask": mask.astype(np.int64),
            "token_type_ids": 0 * ids,
        }
        states = self._session.run(
            None, {x.name: given[x.name] for x in self._session.get_inputs()}
        )[0]
        pooled = (states * mask[..., None]).sum(axis=1) if states.ndim == 3 else states
        return unit_rows(pooled).astype(np.float32)
