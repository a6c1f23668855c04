"""A pretrained network, in ONNX or from the library transformers."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from solver.algebra.linalg import Array

# It takes a batch's inputs by their names, and gives the last states.
Network = Callable[[Mapping[str, Array]], Array]


def built(weights: Path, config: Mapping[str, Any]) -> tuple[Any, list[str]]:
    """Return the model, and the names of the weights that it lacks.

    It is built from the library's own class and from these weights, whatever else is there.
    """
    from safetensors.torch import load_file
    from transformers import MODEL_MAPPING, AutoConfig, logging

    settings = AutoConfig.for_model(**config)
    logging.disable_progress_bar()
    logging.set_verbosity_error()
    model, loading = MODEL_MAPPING[type(settings)].from_pretrained(
        None, config=settings, state_dict=load_file(weights), output_loading_info=True
    )
    return model, [*loading["missing_keys"]]


def of_transformers(weights: Path, config: Mapping[str, Any]) -> Network:
    import torch

    model = built(weights, config)[0]

    def run(inputs: Mapping[str, Array]) -> Array:
        given = {name: torch.from_numpy(inputs[name]) for name in ("input_ids", "attention_mask")}
        with torch.inference_mode():
            return model(**given).last_hidden_state.float().numpy()

    return run


def of_onnx(path: Path) -> Network:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # The job's own threads take a batch each.
    session = onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
    return lambda inputs: session.run(None, {x.name: inputs[x.name] for x in session.get_inputs()})[
        0
    ]
