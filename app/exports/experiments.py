"""An experiment's rows, summed up by setting and over seeds, and as files."""

import csv
import io
import json
from collections import Counter
from collections.abc import Callable, Sequence
from statistics import fmean, median, stdev
from typing import Any

from app.combinations import Combination
from app.exports.choices import Choices
from app.exports.paper_tables import latex, markdown
from app.exports.results import inert
from ladmap._schema.experiments import Experiment, OverSeeds, Row, Setting, Spread
from ladmap._schema.results import Scores


def tabulated(combinations: list[Combination], rows: list[Row], ids: list[str]) -> dict[str, Any]:
    """Return an experiment's `rows`, `summary` and `over_seeds`. `ids` has each row's dataset."""
    choices = Choices(combinations, rows)
    return {
        "rows": [row.model_copy(update={"choices": choices.of([row])}) for row in rows],
        "summary": _settings(combinations, rows, choices),
        "over_seeds": _over_seeds(combinations, rows, ids, choices),
    }


def _settings(combinations: list[Combination], rows: list[Row], choices: Choices) -> list[Setting]:
    by_setting: list[list[Row]] = [[] for _ in combinations]
    for row in rows:
        by_setting[row.setting].append(row)
    return [
        Setting(
            options=each.asked,
            choices=choices.of(own),
            n_jobs=len(own),
            n_succeeded=sum(row.status == "succeeded" for row in own),
            n_scored=sum(row.scores is not None for row in own),
            mean=_scores(fmean, own),
            median=_scores(median, own),
            mean_rank=_mean([row.rank for row in own]),
            mean_stability=_mean([row.stability for row in own]),
        )
        for each, own in zip(combinations, by_setting, strict=True)
    ]


def _scores(average: Callable[[list[float]], float], rows: list[Row]) -> Scores | None:
    if not (scored := [dict(row.scores) for row in rows if row.scores]):
        return None
    return Scores(**{name: average([each[name] for each in scored]) for name in scored[0]})


def _mean(values: Sequence[float | None]) -> float | None:
    return fmean(known) if (known := [each for each in values if each is not None]) else None


def _over_seeds(
    combinations: list[Combination], rows: list[Row], ids: list[str], choices: Choices
) -> list[OverSeeds]:
    """Settings and datasets keep their first order."""
    settings = [{k: x for k, x in each.asked.items() if k != "seed"} for each in combinations]
    firsts: dict[str, int] = {}
    places = [firsts.setdefault(json.dumps(each), i) for i, each in enumerate(settings)]
    cells: dict[tuple[int, str], list[Row]] = {}
    by_place: dict[int, list[Row]] = {}
    for row, id in zip(rows, ids, strict=True):
        cells.setdefault((places[row.setting], id), []).append(row)
        by_place.setdefault(places[row.setting], []).append(row)
    n_asked = Counter(places)  # Some of the jobs may have been deleted.
    named = {place: choices.of(own) for place, own in by_place.items()}
    return [
        OverSeeds(
            options=settings[place],
            choices=named[place],
            dataset=own[0].dataset.name,
            dataset_id=id,
            n_seeds=max(len(own), n_asked[place]),
            n_succeeded=sum(row.status == "succeeded" for row in own),
            seconds=spread([row.seconds for row in own if row.seconds is not None]),
            **{
                x: spread([dict(r.scores)[x] for r in own if r.scores]) for x in Scores.model_fields
            },
        )
        for (place, id), own in sorted(cells.items(), key=lambda each: each[0][0])
    ]


def spread(values: Sequence[float]) -> Spread | None:
    return Spread(mean=fmean(values), std=stdev(values) if values[1:] else 0) if values else None


def table_file(experiment: Experiment, suffix: str) -> bytes:
    """Return the table for that extension. One that promises no format gets CSV."""
    if write := {".tex": latex, ".md": markdown}.get(suffix):
        return write(experiment.over_seeds).encode()
    return _table_csv(experiment)


def _table_csv(experiment: Experiment) -> bytes:
    text, table = io.StringIO(), experiment.table
    cells = [[inert(x) if isinstance(x, str) else x for x in row.values()] for row in table]
    csv.writer(text).writerows([*map(list, table[:1]), *cells])
    # Without the mark, Excel reads UTF-8 as a local code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
