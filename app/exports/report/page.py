"""What the report says, section by section."""

import base64
import hashlib
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from app.exports.report import drawings
from app.exports.report.groups import groups
from app.exports.report.markup import el, table
from app.exports.treatment import extent_of_z, treatment
from app.views.frames import frames_picture
from ladmap import __version__
from ladmap._schema.results import Summary
from ladmap._text import counted
from solver.fit import Fit

# This is the only script that a report may run. It moves the slider over its frames.
_SLIDER = """
const frames = document.querySelector(".frames"), slider = frames.querySelector("input");
slider.oninput = () => frames.querySelectorAll("figure").forEach((each, at) => {
  each.hidden = at != slider.value;
});
"""
_SLIDER_HASH = base64.b64encode(hashlib.sha256(_SLIDER.encode()).digest()).decode()
POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    f"script-src 'sha256-{_SLIDER_HASH}'"
)
_ABOUT_THE_MAP = (
    "Point at a sample to see which it is. Near points are alike, and long distances mean little."
)
# These warnings are for every reader. The others are notes for whoever ran the job.
_DOUBTS = {
    "unstable": "Other good ways to group these samples disagree with this one.",
    "no_structure": "The samples do not fall into clear groups.",
    "uncertain_count": "Another number of groups would suit the samples nearly as well.",
    "not_converged": "The computation stopped before it had proved its answer.",
    "other_languages": "The groups may follow the texts' languages, and not their subjects.",
    "mixed_class": "Some group is far wider than the one that its name was given to.",
}


def report(fit: Fit, name: str) -> bytes:
    """Return the page. `name` is the dataset's."""
    summary = fit.summary.with_reader_warnings(fit.dataset.warnings)
    n, is_sampled = fit.dataset.n_samples, fit.dataset.n_samples > drawings.MOST_POINTS
    head = el(
        "head",
        el("meta", charset="utf-8"),
        el("meta", http_equiv="Content-Security-Policy", content=POLICY),
        el("meta", name="viewport", content="width=device-width, initial-scale=1"),
        el("title", f"{name} · ladmap"),
        el("style", Path(__file__).with_name("style.css").read_text()),
    )
    found = f"{counted(n, 'sample')}, in {counted(summary.n_clusters, 'group')}."
    doubts = " ".join(text for code, text in _DOUBTS.items() if code in summary.warning_codes)
    body = el(
        "body",
        el("h1", name),
        el("p", found),
        el("p.warning", doubts) if doubts else None,
        *groups(fit, summary),
        *_frames(fit),
        el("h2", "Map"),
        drawings.scene(fit) if fit.dataset.grid else None,
        drawings.sample_map(fit),
        el("p.help", _ABOUT_THE_MAP, f" It shows {drawings.MOST_POINTS:,} of them." * is_sampled),
        el("h2", "How far to trust it"),
        table(["Figure", "Value"], _figures(fit, summary)),
        el("h2", "Notes for the operator"),
        el("p", f"The samples were treated as {treatment(summary)}."),
        *(el("p.warning", text) for text in summary.warnings),
        el("h3", "Options"),
        table(["Option", "Value"], [[key, _option(x)] for key, x in summary.options.items()]),
        el("h3", "Trace"),
        drawings.gap_plot(fit.trace),
        _trace(fit),
        el("p.help", f"Made by ladmap {__version__}."),
    )
    markup = tostring(el("html", head, body, lang="en"), "unicode", method="html")
    return f"<!doctype html>\n{markup}".encode()


def _frames(fit: Fit) -> list[Element]:
    if not (shown := frames_picture(fit)).samples:
        return []
    figures = [
        el(
            "figure",
            el("img", src=f"data:image/jpeg;base64,{image}", alt=""),
            el(
                "figcaption",
                f"Frame {drawings.sample_name(fit, sample)}, its background and its foreground",
            ),
            **({"hidden": ""} if sample else {}),
        )
        for sample, image in zip(shown.samples, shown.images, strict=True)
    ]
    slider = el(
        "input", type="range", max=len(figures) - 1, value=0, autocomplete="off", aria_label="Frame"
    )
    return [el("h2", "Frames"), el("div.frames", *figures, slider), el("script", _SLIDER)]


def _figures(fit: Fit, summary: Summary) -> list[list[str]]:
    proof = "Z is certified optimal; the labels are not" if summary.converged else "not converged"
    rows = [["Duality gap", f"{summary.duality_gap:.1e} ({proof})"]]
    if summary.stability is not None:
        of = "the clusters before any steering" if fit.is_steered else "the labels"
        rows += [
            ["Stability", f"{summary.stability:.2f} of 1: how well other good cuts agree with {of}"]
        ]
    if scores := summary.scores:
        rows += [
            ["Accuracy", f"{scores.accuracy:.1%} (NMI {scores.nmi:.2f}, ARI {scores.ari:.2f})"]
        ]
    if apart := int((fit.labels < 0).sum()):
        rows += [["In no cluster", counted(apart, "sample")]]
    if fit.pinned:
        rows += [["Moved by hand", counted(len(fit.pinned), "sample")]]
    return [*rows, ["Objective", f"{summary.objective:.6g}, with {extent_of_z(summary)}"]]


def _option(value: object) -> str:
    if isinstance(value, dict | list) and (len(value) > 10 or isinstance(value, dict)):
        return f"given for {counted(len(value), 'sample')}"
    return (
        "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def _trace(fit: Fit) -> Element:
    rows = [
        [
            str(x.iteration),
            f"{x.objective:.6g}",
            "" if x.duality_gap is None else f"{x.duality_gap:.1e}",
            f"{x.feasibility:.1e}",
            str(x.rank),
        ]
        for x in fit.trace
    ]
    headings = ["Iteration", "Objective", "Proven gap", "Feasibility", "Rank"]
    return el("details", el("summary", counted(len(rows), "iteration")), table(headings, rows))
