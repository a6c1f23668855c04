"""An experiment as tables for a paper, with settings in rows and datasets in columns."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from ladmap._schema.experiments import OverSeeds, Spread

_COLUMNS_ON_A_PAGE, _LONGEST_TEXT = 4, 120
_LETTERS = {"ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ł": "l", "Ł": "L"}
_IN_LATEX = {
    **{sign: rf"\{sign}" for sign in "#$%&_"},
    **{sign: rf"$\{sign}$" for sign in "{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},  # They would join what comes before them.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    "μ": r"$\mu$",
    "…": r"\dots{}",
    **{x: rf"\{name}{{}}" for x, name in _LETTERS.items()},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


class Figure(NamedTuple):
    """`sign` is -1 if less is better."""

    name: str
    title: str
    factor: float
    digits: int
    sign: int = 1

    def text(self, value: Spread | None, *, with_spread: bool = True) -> str:
        if value is None:
            return ""
        mean, std = (f"{self.factor * x:.{self.digits}f}" for x in (value.mean, value.std))
        return f"{mean} ± {std}" if with_spread else mean


FIGURES = (
    Figure("accuracy", "Accuracy, %", 100, 1),
    Figure("nmi", "NMI", 1, 3),
    Figure("ari", "ARI", 1, 3),
    Figure("seconds", "Seconds", 1, 2, -1),
)


class _Cell(NamedTuple):
    text: str
    is_best: bool = False


class _Table(NamedTuple):
    """Each column has a heading, and a cell for each of the `settings`."""

    title: str
    settings: list[str]
    columns: list[tuple[str, list[_Cell]]]


def markdown(cells: Sequence[OverSeeds]) -> str:
    def line(texts: Sequence[str]) -> str:
        return f"| {' | '.join(texts)} |\n"

    parts = []
    for title, settings, columns in _tables(cells):
        text = f"{title}\n\n" + line(["Setting", *(_in_markdown(name) for name, _ in columns)])
        text += line(["---", *["---:"] * len(columns)])
        for setting, *own in zip(settings, *(each for _, each in columns), strict=True):
            texts = [f"**{x.text}**" if x.is_best else x.text for x in own]
            text += line([_in_markdown(setting), *texts])
        parts.append(text)
    return "\n".join(parts)


def latex(cells: Sequence[OverSeeds]) -> str:
    """Return text to put into a document. It needs no package."""
    lines = []
    for title, settings, columns in _tables(cells):
        for first in range(0, len(columns), _COLUMNS_ON_A_PAGE):
            names, some = zip(*columns[first : first + _COLUMNS_ON_A_PAGE], strict=True)
            lines += [r"\begin{center}", _in_latex(title) + r"\\*[1ex]"]
            lines += [rf"\begin{{tabular}}{{l{'r' * len(some)}}}", r"\hline"]
            lines += [" & ".join(map(_in_latex, ["Setting", *names])) + r" \\", r"\hline"]
            for setting, *own in zip(settings, *some, strict=True):
                texts = [(_in_latex(x.text), x.is_best) for x in own]
                row = [rf"\textbf{{{text}}}" if is_best else text for text, is_best in texts]
                lines.append(" & ".join([_in_latex(setting), *row]) + r" \\")
            lines += [r"\hline", r"\end{tabular}", r"\end{center}", ""]
    return "\n".join(lines)


def _tables(cells: Sequence[OverSeeds]) -> Iterator[_Table]:
    """Yield one for the seconds, and one for each score if any dataset has true labels."""
    settings = {repr(each.options): each for each in cells}
    names = {each.dataset_id: each.dataset for each in cells}
    found = {(repr(each.options), each.dataset_id): each for each in cells}
    grid = [[found.get((setting, id)) for setting in settings] for id in names]
    n_seeds = max((each.n_seeds for each in cells), default=0)
    for figure in FIGURES:
        if not any(getattr(each, figure.name) for each in cells) and figure.name != "seconds":
            continue
        values = [[getattr(each, figure.name, None) for each in column] for column in grid]
        columns = [
            (name, _column(figure, own, column, with_spread=n_seeds > 1))
            for name, own, column in zip(names.values(), values, grid, strict=True)
        ]
        if len(scored := [own for own in values if any(own)]) > 1:
            means = [_mean(row) for row in zip(*scored, strict=True)]
            columns.append(("Mean", _column(figure, means, [None] * len(means), with_spread=False)))
        about = f": mean ± standard deviation over {n_seeds} seeds" if n_seeds > 1 else ""
        yield _Table(figure.title + about, _titles([*settings.values()]), columns)


def _mean(values: Sequence[Spread | None]) -> Spread | None:
    """A setting that lacks a dataset has none, as it could not be compared with the others."""
    return Spread(mean=fmean(x.mean for x in values if x), std=0) if all(values) else None


def _column(
    figure: Figure,
    values: Sequence[Spread | None],
    cells: Sequence[OverSeeds | None],
    *,
    with_spread: bool,
) -> list[_Cell]:
    """All that are printed as the best are the best. One that lacks some seeds does not compete."""
    lacking = [x if x and x.n_succeeded < x.n_seeds else None for x in cells]
    whole = [value for value, lacks in zip(values, lacking, strict=True) if value and not lacks]
    best = max(whole, key=lambda x: figure.sign * x.mean, default=None)
    column, shown = [], figure.text(best, with_spread=False)
    for value, lacks in zip(values, lacking, strict=True):
        if value and lacks:
            text = figure.text(value, with_spread=lacks.n_succeeded > 1)
            column.append(_Cell(f"{text} ({lacks.n_succeeded} of {lacks.n_seeds})"))
        else:
            is_best = bool(value) and figure.text(value, with_spread=False) == shown
            column.append(_Cell(figure.text(value, with_spread=with_spread) or "n/a", is_best))
    return column


def _titles(cells: list[OverSeeds]) -> list[str]:
    """Name each setting by what sets it apart."""
    settings = [each.options for each in cells]
    keys = dict.fromkeys(name for each in settings for name in each)
    varied = [name for name in keys if len({repr(each.get(name)) for each in settings}) > 1]

    def said(name: str, value: Any) -> str:
        return (
            value
            if name == "model"
            else f"{name}={str(value).lower() if type(value) is bool else value}"
        )

    shown = sorted(varied, key=lambda name: name != "model") or ["model"]
    return [
        cell.titled(", ".join(said(x, each[x]) for x in shown if x in each) or "ladmap")
        for cell, each in zip(cells, settings, strict=True)
    ]


def _in_one_line(text: str) -> str:
    text = "".join(x if x.isprintable() else " " for x in unicodedata.normalize("NFC", text))
    return text[:_LONGEST_TEXT] + "…" * (len(text) > _LONGEST_TEXT)


def _in_markdown(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|~$#!]", r"\\\g<0>", _in_one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _in_latex(text: str) -> str:
    return "".join(map(_sign_in_latex, _in_one_line(text)))


def _sign_in_latex(sign: str) -> str:
    """pdfLaTeX stops at a sign that it lacks, so only the Unicode engines get such a one."""
    if sign.isascii() or sign in _IN_LATEX:
        return _IN_LATEX.get(sign, sign)
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return rf"\ifdefined\Umathcode {sign}\else U+{ord(sign):04X}\fi{{}}"
