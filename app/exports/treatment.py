"""How the samples were treated, in words."""

from ladmap._schema.results import Summary

_TREATMENTS = {
    "auto": "views of several kinds, each as its own",
    "points": "points, as they are",
    "table": "a table: numbers standardised, and categories encoded",
    "counts": "counts: at equal depth, as logarithms, on the most variable features",
    "distances": "distances between the samples",
    "similarities": "similarities between the samples",
}


_FEATURES = {
    "wavelets": "pictures, by their edges and textures (wavelets)",
    "filters": "series, by the shapes that occur in them (filters)",
}


def treatment(result: Summary) -> str:
    features = result.options.get("features", "raw")
    if features == "encoder" and result.encoder:
        return f"embeddings by the pretrained encoder {result.encoder.name}"
    if result.are_texts:
        return "texts, by their words (tf-idf)"
    if window := result.options.get("window"):
        return f"a recording, with {window} moments around each"
    return _FEATURES.get(features) or _TREATMENTS[result.options["treat_as"]]


def extent_of_z(result: Summary) -> str:
    if result.nonzeros is not None:
        return f"a sparse Z of {result.nonzeros:,} entries"
    return f"{'L' if result.options.get('model') == 'rpca' else 'Z'} of rank {result.rank}"
