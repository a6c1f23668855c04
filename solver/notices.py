"""Warnings: a sentence for people, and a stable code for programs."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Notice(NamedTuple):
    code: str
    text: str


def unlabelled(truth: Any) -> list[Notice]:
    """`truth` has -1 for a missing true label."""
    if not (count := int((truth < 0).sum())):
        return []
    text = f"{count} sample(s) have no true label. They are clustered, but left out of the scores."
    return [Notice("unlabelled", text)]


class HasNotices:
    notices: Sequence[Notice]

    @property
    def warnings(self) -> list[str]:
        return [each.text for each in self.notices]

    @property
    def warning_codes(self) -> list[str]:
        return [each.code for each in self.notices]
