"""A sentence encoder, which pools its tokens' last states (Reimers and Gurevych, 2019)."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ladmap._schema.results import Encoder
from solver.algebra.linalg import Array, unit_rows
from solver.features import networks
from solver.features.pretrained import PHOTOS, QUANTISED, TEXT, settings_of
from solver.machine.threads import as_they_come
from solver.table.words import FUNCTION_WORDS, words_of

# The default model was trained on texts of at most so many tokens. The rest of a text is cut off.
_USUAL_TOKENS, _CHARACTERS_A_TOKEN = 256, 4000 / 256
# The memory of attention grows with the square of the length.
_MOST_TOKENS, _BATCH_TOKENS = 2048, 4096
_POOLINGS = {"cls_token": "first", "mean_tokens": "mean", "max_tokens": "max", "lasttoken": "last"}
# Only their descriptions say what these want, or else copies in ONNX lack the file that does.
_PREFIXES = {r"\be5\b": "query: ", "nomic-embed": "clustering: "}
_POOLED_BY_FIRST = r"\bbge\b|arctic-embed|mxbai-embed"
_LOOKED_AT = 300
# English has under a tenth of such tokens, and a script that the model lacks has over half.
_MOST_SPELLED = 0.35
# Another language has more tokens to a word than this, and under that share of function words.
_FOREIGN_TOKENS, _FOREIGN_FUNCTION_WORDS = 1.5, 0.2
_MULTILINGUAL_VOCABULARY = 100_000


def own_way(name: str, identity: Encoder) -> dict[str, Any]:
    """Return the pooling, the length and the prefix with which the model was trained."""
    if name.partition("@")[0] == TEXT.default:
        return {"pooling": "mean", "length": _USUAL_TOKENS}
    config, modes = settings_of(name, "config.json"), settings_of(name, "1_Pooling/config.json")
    titles = f"{identity.name} {config.get('_name_or_path')}".lower().replace("_", "-")
    poolings = [x for key, x in _POOLINGS.items() if modes.get(f"pooling_mode_{key}")]
    poolings += [
        x for key, x in _POOLINGS.items() if key.startswith(str(modes.get("pooling_mode")))
    ]
    poolings.append("first" if re.search(_POOLED_BY_FIRST, titles) else "mean")
    length = (
        settings_of(name, "sentence_bert_config.json").get("max_seq_length")
        or settings_of(name, "tokenizer_config.json").get("model_max_length")
        or _USUAL_TOKENS
    )
    usage = settings_of(name, "config_sentence_transformers.json")
    prompts = usage.get("prompts") or {}
    prefixes = [prompts.get("clustering"), prompts.get(usage.get("default_prompt_name"))]
    prefixes += [prefix for pattern, prefix in _PREFIXES.items() if re.search(pattern, titles)]
    return {
        "pooling": poolings[0],
        "length": int(min(length, config.get("max_position_embeddings", length), _MOST_TOKENS)),
        "prefix": next(filter(None, prefixes), ""),
    }


class TextEncoder:
    """It reads texts in the way that its `identity` says."""

    def __init__(self, name: str, identity: Encoder, paths: Sequence[Path]) -> None:
        from tokenizers import Tokenizer

        weights, tokenizer = paths
        self.identity, self._length = identity, identity.length or _USUAL_TOKENS
        if weights.suffix == ".onnx":
            self._network = networks.of_onnx(weights)
        elif PHOTOS.is_installed:
            self._network = networks.of_transformers(weights, settings_of(name, "config.json"))
        else:
            cause = 'it has no ONNX file, and so needs PyTorch, from pip install ".[photos]"'
            raise TEXT.unavailable(name, cause)
        # A quantised model scales its numbers by all that is in the batch.
        is_quantised = weights.name == Path(QUANTISED).name
        self._batch_size = 1 if is_quantised else min(16, _BATCH_TOKENS // self._length)
        self._tokenizer = Tokenizer.from_file(str(tokenizer))
        self._tokenizer.enable_truncation(self._length)
        self._tokenizer.no_padding()
        self.width = self._batch(["a"]).shape[1]

    def can_read(self, texts: Sequence[str]) -> bool:
        """Return False if the model knows so few of the words that it has to spell them out."""
        tokens = [x for text in _some(texts) for x in self._tokens(text)]
        spelled = sum(
            x in ("[UNK]", "<unk>") or (len(x) == 3 and x[:2] == "##" and not x.isascii())
            for x in tokens
        )
        return spelled <= _MOST_SPELLED * len(tokens)

    def foreign_share(self, texts: Sequence[str]) -> float:
        """Return the share of the texts that are not in English, if the model knows only that."""

        def is_foreign(text: str) -> bool:
            words = [word for word in words_of(text) if word.isalpha()]
            return (
                len(words) > 2
                and len(self._tokens(" ".join(words))) > _FOREIGN_TOKENS * len(words)
                and sum(x in FUNCTION_WORDS for x in words) < _FOREIGN_FUNCTION_WORDS * len(words)
            )

        if self._tokenizer.get_vocab_size() > _MULTILINGUAL_VOCABULARY:
            return 0
        return float(np.mean([*map(is_foreign, _some(texts))]))

    def _tokens(self, text: str) -> list[str]:
        return self._tokenizer.encode(text, add_special_tokens=False).tokens

    def encode(self, texts: Sequence[str], on_share: Callable[[float], None]) -> Array:
        """Return a row of length 1 for each text, and a row of NaN for an empty one."""
        starts = [text.strip()[: int(_CHARACTERS_A_TOKEN * self._length)] for text in texts]
        distinct = sorted(set(starts) - {""}, key=lambda text: (-len(text), text))
        size = self._batch_size
        batches = [distinct[first : first + size] for first in range(0, len(distinct), size)]
        done, parts = np.cumsum([len(batch[0]) + 20 for batch in batches]), []
        for so_far, part in zip(done, as_they_come(self._batch, batches), strict=True):
            parts.append(part)
            on_share(so_far / done[-1])
        places = {text: place for place, text in enumerate(distinct)}
        rows = np.vstack([*parts, np.full(self.width, np.nan, np.float32)])
        return rows[[places.get(text, -1) for text in starts]]

    def _batch(self, texts: Sequence[str]) -> Array:
        tokens = [self._tokenizer.encode(self.identity.prefix + text).ids for text in texts]
        lengths = np.array([*map(len, tokens)])
        mask = np.arange(max(1, lengths.max())) < lengths[:, None]
        ids = np.zeros(mask.shape, np.int64)
        ids[mask] = np.concatenate(tokens)
        states = self._network(
            {"input_ids": ids, "attention_mask": mask.astype(np.int64), "token_type_ids": 0 * ids}
        )
        pooled = _pooled(states, mask, self.identity.pooling) if states.ndim == 3 else states
        return unit_rows(pooled).astype(np.float32)


def _pooled(states: Array, mask: Array, pooling: str | None) -> Array:
    if pooling == "first":
        return states[:, 0]
    if pooling == "last":
        return states[np.arange(len(states)), mask.sum(axis=1) - 1]
    if pooling == "max":
        return np.where(mask[..., None], states, states.min()).max(axis=1)
    return (states * mask[..., None]).sum(axis=1)


def _some(texts: Sequence[str]) -> list[str]:
    distinct = sorted(set(texts))
    return [text[:400] for text in distinct[:: 1 + len(distinct) // _LOOKED_AT]]
