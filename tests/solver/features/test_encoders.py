"""Each model is used as it asks, and a hub that does not answer is soon given up."""

import json
import socket

import httpx
import numpy as np
import pytest

from ladmap import cluster, load
from solver.features import hub
from solver.features.embedding import _located, load_encoder
from solver.features.pretrained import PHOTOS, QUANTISED, TEXT, EncoderUnavailable
from tests import described

TEXTS, _ = described.texts(30)
GERMAN = "Wir haben gestern über die Rechnung und den Kredit gesprochen, Nummer {}."


@pytest.fixture
def folder(encoders, tmp_path, monkeypatch):
    """The default model's files, as a model of the user's own."""
    for path in TEXT.locate(TEXT.default)[1]:
        (tmp_path / path.name).symlink_to(path)
    monkeypatch.setenv(TEXT.setting, str(tmp_path))
    return tmp_path


def write(path, **settings):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(settings))


def test_a_models_own_way_is_used_and_a_fit_keeps_the_way_that_it_had(folder):
    cluster(TEXTS, n_clusters=3, features="encoder").save(folder / "fit")
    novelty = load(folder / "fit").predict(TEXTS)[1]
    before = load_encoder(TEXT).encode(TEXTS, lambda share: None)
    write(folder / "1_Pooling/config.json", pooling_mode_cls_token=True)
    write(folder / "sentence_bert_config.json", max_seq_length=64)
    write(folder / "config.json", _name_or_path="intfloat/e5-small-v2")
    _located.cache_clear()
    way = (encoder := load_encoder(TEXT)).identity
    assert (way.pooling, way.length, way.prefix) == ("first", 64, "query: ")
    assert np.abs(encoder.encode(TEXTS, lambda share: None) - before).max() > 0.05
    np.testing.assert_array_equal(load(folder / "fit").predict(TEXTS)[1], novelty)


def test_a_quantised_file_in_the_cache_does_not_win(encoders, monkeypatch):
    weights, tokenizer = TEXT.locate(TEXT.default)[1]
    on_the_hub = {"onnx/model.onnx": weights, QUANTISED: tokenizer, "tokenizer.json": tokenizer}
    monkeypatch.setattr(hub, "fetch", lambda name, file: on_the_hub.get(file))
    monkeypatch.setattr(hub, "cached", lambda name, file: tokenizer if file == QUANTISED else None)
    assert TEXT.locate("some/model")[1][0] == weights
    del on_the_hub["tokenizer.json"]
    with pytest.raises(EncoderUnavailable, match=r"it has no tokenizer\.json\. Set"):
        TEXT.locate("some/model")


def test_a_mirror_that_lacks_one_file_still_gives_the_model(encoders, tmp_path, monkeypatch):
    def download(repository, file, revision):
        if repository == "no/model" or file.endswith(".onnx"):
            raise httpx.HTTPStatusError("", request=None, response=httpx.Response(404))
        (tmp_path / file).touch()
        return tmp_path / file

    monkeypatch.setattr("huggingface_hub.hf_hub_download", download)
    monkeypatch.setattr(hub, "_require_an_answer", lambda: None)
    assert TEXT.locate("some/model")[1][0].name == "model.safetensors"
    with pytest.raises(EncoderUnavailable, match="no such model"):
        TEXT.locate("no/model")


def test_a_silent_hub_is_asked_once(encoders, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setattr("huggingface_hub.constants.ENDPOINT", address)
        monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
        monkeypatch.setattr(hub, "_PATIENCE_SECONDS", 0.5)
        for _ in range(3):
            with pytest.raises(EncoderUnavailable, match="no answer"):
                TEXT.locate("some/model")
        silent.settimeout(5)
        silent.accept()[0].close()
        silent.setblocking(False)
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_texts_in_other_languages_get_the_name_of_a_model_for_them(encoders):
    found = cluster([*TEXTS, *map(GERMAN.format, range(20))], n_clusters=3)
    assert "multilingual-MiniLM" in found.warnings[found.warning_codes.index("other_languages")]
    assert "other_languages" not in cluster(TEXTS, n_clusters=3).warning_codes


def test_a_model_with_no_class_token_is_pooled_over_the_whole_picture(
    encoders, tmp_path, monkeypatch
):
    from transformers import SwinConfig, SwinModel

    sizes = {"image_size": 32, "embed_dim": 8, "depths": [1], "num_heads": [1], "window_size": 2}
    SwinModel(SwinConfig(**sizes)).save_pretrained(tmp_path)
    write(tmp_path / "preprocessor_config.json")
    monkeypatch.setenv(PHOTOS.setting, str(tmp_path))
    pictures = np.zeros((2, 32, 32, 3), np.uint8)
    pictures[1, 16:] = 255  # The first token does not see this half.
    first, second = load_encoder(PHOTOS).encode(pictures)
    assert np.abs(first - second).max() > 1e-3
