"""Warnings: a sentence for people, and a stable code for programs."""

from collections.abc import Sequence
from typing import NamedTuple


class Notice(NamedTuple):
    code: str
    text: str


class HasNotices:
    notices: Sequence[Notice]

    @property
    def warnings(self) -> list[str]:
        return [each.text for each in self.notices]

    @property
    def warning_codes(self) -> list[str]:
        return [each.code for each in self.notices]
