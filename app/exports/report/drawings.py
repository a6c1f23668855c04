"""The map, the trace and single samples, drawn inside the page."""

import base64
import io
from xml.etree.ElementTree import Element

import numpy as np

from app.exports.label_maps import as_png, colour_of
from app.exports.report.markup import el
from app.views.members import Portrait
from app.views.samples import Cell, SamplePicture, shortened
from ladmap._schema.results import TraceRow
from solver.algebra.linalg import Array
from solver.algebra.partitions import groups
from solver.fit import Fit

MOST_POINTS = 10_000
_WIDTH, _HEIGHT, _MARGIN = 1000, 620, 24
_MOST_TITLES, _LONGEST_TIP, _LONGEST_TEXT = 45, 130, 300


def css_colour(id: int) -> str:
    return "#a3abba" if id < 0 else f"#{bytes(colour_of(id)).hex()}"


def sample_name(fit: Fit, sample: int) -> str:
    return fit.dataset.names[sample] if fit.dataset.names else f"#{sample}"


def sample_map(fit: Fit) -> Element:
    """Pointing at a sample shows its line of text beneath the map, by the style sheet alone."""
    summary, dataset = fit.stored_summary, fit.dataset
    shown = np.sort(np.random.default_rng(0).permutation(dataset.n_samples)[:MOST_POINTS])
    size = np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN
    points = _MARGIN + size * np.column_stack([*map(_shares, fit.layout()[shown].T)])
    labels, radius = fit.labels[shown], round(max(2.0, 130 / (len(shown) + 200) ** 0.5), 1)
    names, ids = [*summary.cluster_names, "no cluster"], [*summary.cluster_ids, -1]

    def dot(sample: int, label: int, x: float, y: float) -> Element:
        tip = f"{sample_name(fit, sample)} · {names[label]}"
        tip += f" · {dataset.texts[sample][:_LONGEST_TIP]}" if dataset.has_texts else ""
        circle = el("circle", cx=f"{x:.1f}", cy=f"{y:.1f}", r=radius, fill=css_colour(ids[label]))
        return el("g", circle, el("text", shortened(tip, _LONGEST_TIP), y=_HEIGHT + 16))

    def title(rows: Array) -> Element:
        middle = np.abs(points[rows] - np.median(points[rows], axis=0)).sum(axis=1).argmin()
        x, y = points[rows[middle]]
        return el(
            "text.title", shortened(names[labels[rows[0]]], 24), x=f"{x:.0f}", y=f"{y - 10:.0f}"
        )

    titled = [x for x in groups(labels) if len(x)] if summary.n_clusters <= _MOST_TITLES else []
    dots = map(dot, shown.tolist(), labels.tolist(), *points.T.tolist())
    box = f"0 0 {_WIDTH} {_HEIGHT + 24}"
    return el("svg.map", *dots, *map(title, titled), viewBox=box, aria_label="Map of the samples")


def scene(fit: Fit) -> Element:
    png = as_png(fit.labels, fit.dataset.grid, fit.stored_summary.cluster_ids)
    return el("img.scene", src=_address(png), alt="Each pixel in its cluster's colour")


def gap_plot(trace: list[TraceRow]) -> Element | None:
    """Draw the duality gap by iteration, on a logarithmic axis."""
    gaps = {row.iteration: row.duality_gap or row.estimated_gap or 0 for row in trace}
    logs = {iteration: np.log10(gap) for iteration, gap in gaps.items() if 0 < gap < np.inf}
    if len(logs) < 2:
        return None
    low, high = int(np.floor(min(logs.values()))), int(np.floor(max(logs.values()))) + 1
    x, y = (
        60 + 520 * _shares(np.array([*logs])),
        np.interp([*logs.values()], [low, high], [170, 10]),
    )
    return el(
        "svg.plot",
        el("path", d="M60 10V170H580", fill="none", stroke="#a3abba"),
        _line(x, y, "#2456c8"),
        el("text", f"1e{high}", x=54, y=16, text_anchor="end"),
        el("text", f"1e{low}", x=54, y=172, text_anchor="end"),
        el("text", str(min(logs)), x=60, y=188),
        el("text", "duality gap by iteration", x=320, y=188, text_anchor="middle"),
        el("text", str(max(logs)), x=580, y=188, text_anchor="end"),
        viewBox="0 0 600 196",
    )


def sample(shown: SamplePicture, colour: str) -> Element:
    if shown.text is not None:
        return el("q", shortened(shown.text, _LONGEST_TEXT), dir="auto")
    if shown.kind != "row":
        return portrait(Portrait(image=shown.image, values=shown.values), colour)
    return el("span", ", ".join(f"{cell.feature}: {cell_text(cell)}" for cell in shown.cells))


def cell_text(cell: Cell) -> str:
    return cell.text or "missing" if cell.value is None else f"{cell.value:.6g}"


def portrait(shown: Portrait, colour: str) -> Element:
    values = np.array(shown.values, float)
    if shown.image:
        from PIL import Image

        pixels = np.rint(255 * np.nan_to_num(_shares(values))).astype(np.uint8)
        height, width, channels = shown.image
        image = Image.fromarray(
            pixels.reshape(height, width, channels)[..., np.arange(3) % channels]
        )
        image.save(file := io.BytesIO(), "PNG")
        return el("img", src=_address(file.getvalue()), alt="")
    curves = np.array([values, shown.low or values, shown.high or values], float)
    places = np.flatnonzero(np.isfinite(curves).all(axis=0))
    x, (y, low, high) = (
        4 + 192 * places / max(1, len(values) - 1),
        96 - 92 * _shares(curves[:, places]),
    )
    points = _points(np.r_[x, x[::-1]], np.r_[low, high[::-1]])
    band = el("polygon", points=points, fill=colour, opacity=0.2) if shown.low else None
    return el("svg", band, _line(x, y, colour), viewBox="0 0 200 100")


def _shares(values: Array) -> Array:
    """Return where each value lies between the least and the greatest."""
    if not len(known := values[np.isfinite(values)] / 2):  # Halves cannot overflow in a difference.
        return values
    return (values / 2 - known.min()) / (np.ptp(known) or 1)


def _points(x: Array, y: Array) -> str:
    return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))


def _line(x: Array, y: Array, colour: str) -> Element:
    return el("polyline", points=_points(x, y), fill="none", stroke=colour, stroke_width=1.5)


def _address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
