"""What each group is like, for a reader who has not seen the data."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

from app.exports.report import drawings
from app.exports.report.markup import el, table
from app.views import members, samples
from app.views.previews import Preview
from app.views.samples import SamplePicture
from ladmap._schema.results import Summary
from ladmap._text import counted
from solver.fit import Fit

# Each example is read from the matrix and drawn, so later clusters only name theirs.
_MOST_ILLUSTRATED = 96
_MOST_MARKERS, _MOST_CELLS = 6, 12


def groups(fit: Fit, summary: Summary) -> list[Element]:
    preview = Preview.of(fit, None, None, by_column=False)
    drawing = _Drawing(fit, summary, preview, _portraits(fit, summary, preview))
    about = "Each figure is a group's mean or share, against that of all the other groups."
    return [
        el("h2", "The groups"),
        el("p.help", about if any(map(drawing.phrases, range(summary.n_clusters))) else None),
        el("div.clusters", *map(drawing.group, range(summary.n_clusters))),
    ]


def _portraits(fit: Fit, summary: Summary, preview: Preview) -> list[members.Portrait | None]:
    portraits: list[members.Portrait | None] = []
    if preview.pixels is not None or samples.are_curves(fit.dataset, summary.options["treat_as"]):
        while len(portraits) < min(summary.n_clusters, _MOST_ILLUSTRATED):
            page = members.describe(fit, preview, len(portraits))
            portraits += [each.portrait for each in page.clusters]
    return portraits


@dataclass(frozen=True)
class _Drawing:
    fit: Fit
    summary: Summary
    preview: Preview
    portraits: list[members.Portrait | None]

    def phrases(self, label: int) -> list[str]:
        """Where a portrait shows what sets a cluster apart, unnamed features would say less."""
        is_shown = self.portraits and not self.fit.dataset.feature_names
        if is_shown or not self.summary.has_telling_markers:
            return []
        return [each.phrase for each in self.summary.clusters[label].markers[:_MOST_MARKERS]]

    def group(self, label: int) -> Element:
        size, name = self.summary.cluster_sizes[label], self.summary.cluster_names[label]
        colour = drawings.css_colour(self.summary.cluster_ids[label])
        is_numbered = name[0].isdigit() and name not in self.fit.given_names
        share = f" · {counted(size, 'sample')}, {size / self.fit.dataset.n_samples:.0%}"
        swatch = el("span", "■ ", style=f"color: {colour}")
        return el(
            "section",
            el("h3", swatch, f"Group {name}" if is_numbered else name, el("span.help", share)),
            el("ul", *(el("li", phrase, dir="auto") for phrase in self.phrases(label))),
            self._portrait(label, colour),
            el("h4", "Typical members"),
            self._examples(label, colour),
        )

    def _portrait(self, label: int, colour: str) -> Element | None:
        if not (portrait := label < len(self.portraits) and self.portraits[label]):
            return None
        caption = "The mean picture"
        if portrait.low and (lows := [x for x in portrait.low if x is not None]):
            highest = max(x for x in portrait.high or lows if x is not None)
            channels = ", then ".join(self.fit.dataset.reading.channels)
            caption = (
                f"A typical curve{channels and f' of {channels}'}, in the band of four fifths of "
                f"the group. That runs from {min(lows):,g} to {highest:,g}."
            )
        return el("figure.portrait", drawings.portrait(portrait, colour), el("figcaption", caption))

    def _examples(self, label: int, colour: str) -> Element:
        examples = self.summary.clusters[label].examples
        names = [drawings.sample_name(self.fit, sample) for sample in examples]
        if label >= _MOST_ILLUSTRATED:
            return el("p", ", ".join(names))
        shown = [_used(samples.show(self.fit.dataset, x, self.preview)) for x in examples]
        titles = [[cell.feature for cell in each.cells] for each in shown]
        if titles[0] and shown[0].text is None and titles.count(titles[0]) == len(titles):
            rows = zip(*(each.cells[:_MOST_CELLS] for each in shown), strict=True)
            return table(["", *names], [[x[0].feature, *map(drawings.cell_text, x)] for x in rows])
        pairs = zip(shown, names, strict=True)
        figures = (el("figure", drawings.sample(x, colour), el("figcaption", y)) for x, y in pairs)
        return el("div.examples", *figures)


def _used(shown: SamplePicture) -> SamplePicture:
    """A report is handed on, so it holds nothing of the columns that were left out."""
    return shown.model_copy(update={"cells": [cell for cell in shown.cells if cell.used]})
