import shutil

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ladmap import InputError, LowRankSubspaceClustering, cluster, load
from solver.explain.scoring import accuracy
from solver.features.pretrained import TEXT
from tests import described
from tests.helpers import examples

TEXTS, TRUTH = described.texts()


@pytest.mark.parametrize("topics", [described.TOPICS, described.CHINESE, described.HINDI])
@pytest.mark.parametrize("seed", range(3))
def test_texts_in_any_script_are_clustered_and_marked_by_words(no_encoders, topics, seed):
    texts, truth = described.texts(topics=topics, seed=seed)
    found = cluster(texts, n_clusters=3)
    assert accuracy(truth, found.labels) > 0.97
    assert 'pip install ".[text]"' in found.warnings[found.warning_codes.index("no_encoder")]
    for each in found.clusters:
        (label,) = set(truth[each.examples])
        assert len(set(each.examples)) == 3
        assert all(marker.name in topics[label] for marker in each.markers[:3])


def test_empty_and_long_texts_and_new_ones(tmp_path):
    texts = [*TEXTS, "", None, "?!", f"{TEXTS[0]} " * 20_000]
    cluster(texts, n_clusters=3, features="raw").save(tmp_path / "m")
    found = load(tmp_path / "m")
    assert found.labels[-4:].tolist() == [-1, -1, -1, found.labels[0]]
    labels = found.predict(["Roast GARLIC, in butter.", "", "zzz", "a penalty"])[0]
    assert labels.tolist() == [found.labels[0], -1, -1, found.labels[1]]
    assert found.revise(split={"0": 2}).n_clusters == 4
    with pytest.raises(InputError, match="fitted on texts, and these are numbers"):
        found.predict(np.ones((2, 36)))


def test_every_container_gives_the_same_clusters():
    table = {"id": range(90), "label": TRUTH, "query": TEXTS}
    first = cluster(TEXTS, n_clusters=3, features="raw")
    others = [
        np.array(TEXTS),
        pd.Series(TEXTS),
        pl.Series(TEXTS),
        pd.DataFrame(table),
        pl.DataFrame(table),
    ]
    for X in others:
        assert np.array_equal(cluster(X, n_clusters=3, features="raw").labels, first.labels)
        assert np.array_equal(first.predict(X)[0], first.labels)
    rated = pd.DataFrame(table).assign(stars=np.arange(90) / 7).drop(columns="label")
    assert "name it in text_column" in cluster(rated).warnings[0]
    assert np.array_equal(
        cluster(rated, text_column="query", n_clusters=3, features="raw").labels, first.labels
    )
    model = LowRankSubspaceClustering(3, features="raw")
    assert np.array_equal(model.fit(TEXTS).predict(TEXTS), first.labels)


@examples(20)
@given(st.lists(st.text(st.characters(), max_size=30), min_size=1, max_size=12))
def test_any_strings_get_labels_or_a_reason(texts):
    texts = [*texts, "one word"]
    found = cluster(texts, features="raw")
    assert len(found.labels) == len(found.predict(texts)[0]) == len(texts)


def test_what_does_not_suit_texts_is_refused(no_encoders):
    for options, cause in [
        ({"features": "encoder"}, r"pip install"),
        ({"features": "wavelets"}, "are texts"),
        ({"treat_as": "counts"}, "are texts"),
    ]:
        with pytest.raises(InputError, match=cause):
            cluster(TEXTS, **options)
    with pytest.raises(InputError, match="None of the texts has a word"):
        cluster(["", "..."])


def test_the_encoder_knows_words_that_the_job_never_saw(encoders, tmp_path):
    cluster([*TEXTS, " ", f"{TEXTS[1]} " * 5000], n_clusters=3).save(tmp_path / "m")
    found = load(tmp_path / "m")
    assert (found.options["features"], found.encoder.name) == ("encoder", TEXT.default)
    assert len(found.encoder.revision) == 40
    assert accuracy(TRUTH, found.labels[:90]) == 1
    assert found.labels[90:].tolist() == [-1, found.labels[1]]
    new = ["I baked a lasagne for dinner", "Messi scored twice", "The stock market fell", ""]
    assert found.predict(new)[0].tolist() == [*found.labels[:3], -1]


def test_a_language_that_the_encoder_lacks_goes_by_its_words(encoders):
    for topics in (described.CHINESE, described.HINDI):
        found = cluster(described.texts(topics=topics)[0], n_clusters=3)
        assert found.options["features"] == "raw"
        assert "does not know the texts' language" in found.warnings[0]


def test_a_folder_may_hold_the_model_and_another_model_is_refused(encoders, tmp_path, monkeypatch):
    found = cluster(TEXTS, n_clusters=3, features="encoder")
    for name in ("same", "other"):
        (tmp_path / name).mkdir()
        for path in TEXT.locate(TEXT.default)[1]:
            shutil.copyfile(path, tmp_path / name / path.name)
    changed = tmp_path / "other" / "tokenizer.json"
    changed.write_text(
        changed.read_text("utf-8").replace('"lowercase": true', '"lowercase": false'), "utf-8"
    )
    monkeypatch.setenv("LADMAP_TEXT_ENCODER", str(tmp_path / "same"))
    assert np.array_equal(found.predict(TEXTS)[0], found.labels)
    monkeypatch.setenv("LADMAP_TEXT_ENCODER", str(tmp_path / "other"))
    with pytest.raises(InputError, match=r"fitted with the encoder 'Xenova.*gives 'other'"):
        found.predict(TEXTS)
    (tmp_path / "pickled").mkdir()
    (tmp_path / "pickled" / "pytorch_model.bin").write_bytes(b"\x80\x04")
    monkeypatch.setenv("LADMAP_TEXT_ENCODER", str(tmp_path / "pickled"))
    without = cluster(TEXTS, n_clusters=3)
    assert (without.options["features"], without.warning_codes[0]) == ("raw", "no_encoder")
    assert str(tmp_path) not in without.warnings[0]


def test_with_no_network_the_job_goes_on_and_says_how_to_get_the_model(
    encoders, tmp_path, monkeypatch
):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setenv("LADMAP_TEXT_ENCODER", f"{TEXT.default}@main")
    assert "could not be downloaded" in cluster(TEXTS, n_clusters=3).warnings[0]
    with pytest.raises(InputError, match="set LADMAP_TEXT_ENCODER to a folder"):
        cluster(TEXTS, features="encoder")
