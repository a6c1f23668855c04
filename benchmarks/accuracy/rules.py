"""The table of automatic rules. Each is one function of the solver, which can be overruled."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import numpy as np

from solver.choose.consensus import Consensus
from solver.choose.score import weights_of
from solver.graph.cuts import AffinityGraph, DendrogramCut
from solver.graph.joining import join_nearest
from solver.prepare.recoding import Recoding
from solver.prepare.units import AS_GIVEN


@dataclass(frozen=True)
class Rule:
    """`fires` tells from the `function`'s result whether the rule has acted.

    `instead` gets that result and the function's arguments, and gives the result without the rule.
    """

    function: str
    instead: Callable[..., Any]
    fires: Callable[[Any], Any] = bool

    def watched(self, name: str, fired: set[str]) -> AbstractContextManager[Any]:
        """Add the name to `fired` if the rule acts."""

        def note(result: Any, *_: Any) -> Any:
            if self.fires(result):
                fired.add(name)
            return result

        return self._followed_by(note)

    def switched_off(self) -> AbstractContextManager[Any]:
        return self._followed_by(self.instead)

    def _followed_by(self, change: Callable[..., Any]) -> AbstractContextManager[Any]:
        function = resolve_name(f"solver.{self.function}")

        def changed(*arguments: Any, **named: Any) -> Any:
            return change(function(*arguments, **named), *arguments)

        return patch(f"solver.{self.function}", changed)


def _always(value: Any) -> Callable[..., Any]:
    return lambda *_: value


def _is_given(result: Any) -> bool:
    return result is not None


def _is_false(result: bool) -> bool:
    return not result


def _geometry(*flags: str) -> Rule:
    return Rule(
        "graph.geometry.Geometry",
        lambda found: replace(found, **dict.fromkeys(flags, False)),
        lambda found: getattr(found, flags[0]),
    )


def _graphs(is_meant: Callable[[AffinityGraph], bool]) -> Rule:
    """The rule that some of the graphs may have weight in the consensus."""

    def without(found: Consensus, *_: Any) -> Consensus:
        scores = [score - 100 * is_meant(graph) for graph, score in found.scored]
        return replace(found, scores=scores, weights=weights_of(scores))

    return Rule("search.weigh", without, lambda found: any(is_meant(x) for x, _ in found.members))


_SHAPING, _REPAIRING = "prepare.forms.shaping", "prepare.repairing"
RULES = {
    "Tables": Rule(f"{_SHAPING}.is_table", _always(False)),
    "Counts": Rule(f"{_SHAPING}.are_counts", _always(False)),
    "Distances and similarities": Rule(f"{_SHAPING}.pairwise_kind", _always(None)),
    "Categories": Rule(f"{_SHAPING}.is_discrete", _always(False)),
    "Arbitrary sizes": Rule(f"{_SHAPING}._span_orders_of_magnitude", _always(False)),
    "Features": Rule(
        "features.recognition._automatic",
        lambda suited, *_: replace(suited, features=["raw"]),
        lambda suited: len(suited.features) > 1,
    ),
    "Codes and angles": Rule(
        f"{_REPAIRING}.find_codes_and_angles",
        lambda found, *_: Recoding.none(len(found.features)),
        Recoding.trimmed,
    ),
    "Long tails": Rule(f"{_REPAIRING}.tails_of", lambda found, *_: 0 * found, np.any),
    "Features that swamp": Rule(
        f"{_REPAIRING}.find_units", _always(AS_GIVEN), lambda units: not units.are_as_given
    ),
    "Gross errors": Rule(f"{_REPAIRING}.find_suspects", _always(None), _is_given),
    "Copies": Rule(
        f"{_REPAIRING}.find_originals",
        lambda originals, *_: np.arange(len(originals)),
        lambda originals: (originals != np.arange(len(originals))).any(),
    ),
    "Lone copies": Rule("graph.nodes.lone_copies", lambda rows, *_: rows[:0], len),
    "Flats": _geometry("is_flat", "is_tight"),
    "Tight flats": _geometry("is_tight"),
    "Few dimensions": _geometry("has_few_dimensions"),
    "The solved Z": _graphs(lambda graph: graph.origin.source == "solved"),
    "Any Z": _graphs(lambda graph: graph.origin.source != "samples"),
    "Steep graphs": _graphs(lambda graph: graph.affinity in ("steep", "power")),
    "Roots": _graphs(lambda graph: graph.affinity == "root"),
    "The mixture": _graphs(lambda graph: graph.affinity == "mixture"),
    "The dendrogram's cut": _graphs(lambda graph: isinstance(graph, DendrogramCut)),
    "Joining by distance": Rule(
        "graph.paris.join_nearest", lambda _, __, *rest: join_nearest(None, *rest), len
    ),
    "Separation": Rule("choose.score.Scorer.separation", _always(0.0)),
    "Relearning": Rule("choose.partition.relearn", lambda _, x, __: x.labels, _is_given),
    "Regrouping": Rule("choose.partition.regroupings", _always([])),
    "Counting subspaces": Rule("choose.count.count_of_subspaces", _always(0)),
    "A clear gap": Rule("choose.count._are_clear", lambda found, *_: found & False, np.any),
    "Only copies": Rule("choose.count._are_only_copies", _always(False)),
    "No structure": Rule("choose.count.any_is_real", _always(True), _is_false),
}
