// A sample, drawn as what it is: a picture, a curve, a row or a text.

import { request } from "./api.js";
import { colourOf } from "./charts.js";
import { jobPath } from "./conversation.js";
import { Canvas, help, html } from "./parts.js";
import { set, state } from "./state.js";
import { useEffect } from "./vendor/preact-hooks.js";
import { short } from "./words.js";

const [CURVE_WIDTH, CURVE_HEIGHT] = [200, 110];
const HOLE = [230, 90, 120];
const BEFORE_A_MATCH = 30;

export const nameOf = (sample) => state.names?.[sample] ?? `#${sample}`;

// The height and width that the user has given this file's samples, if any.
const sizeKey = (dataset) => `ladmap-image-${dataset.sha256}`;
export const storedImageSize = (dataset) =>
  JSON.parse(localStorage.getItem(sizeKey(dataset))) ?? {};

export function keepImageSize(imageSize) {
  localStorage.setItem(sizeKey(state.job.dataset), JSON.stringify(imageSize));
  set({ imageSize, pictures: new Map() });
}

export async function loadPicture(sample) {
  const { pictures, imageSize } = state;
  if (pictures.has(sample)) return;
  const query = new URLSearchParams(imageSize);
  pictures.set(sample, await request(`${jobPath()}/pictures/samples/${sample}?${query}`));
  set();
}

function Portrait({ sample, instead }) {
  const { pictures, result } = state;
  // A sample that cannot be fetched still has its name, and the next request reports the outage.
  useEffect(() => void loadPicture(sample).catch(() => {}), [sample, pictures]);
  if (!pictures.has(sample)) return instead;
  return drawnAsSent(pictures.get(sample), colourOf(result.labels[sample], result));
}

export const portraitOf = (sample, instead = help("…")) =>
  html`<${Portrait} sample=${sample} instead=${instead} />`;

const cellText = ({ value, text }) => (text ?? short(value, 7)) || "missing";

export function drawnAsSent({ kind, image, values, cells, text }, colour) {
  if (text === "") return help("The text is empty.");
  if (text !== null) return html`<p class="prose" dir="auto">${text}</p>`;
  if (kind !== "row") return likeness({ values, image, colour });
  if (!cells.length) return help("Every entry is 0.");
  const pair = (cell) => html`<dt title=${cell.feature}>${cell.feature}</dt>
    <dd class=${cell.used ? null : "help"} title=${cell.text}>${cellText(cell)}</dd>`;
  return html`<dl class="cells">${cells.map(pair)}</dl>`;
}

// A line or two for a list, which begin near what was searched for.
export function glimpse({ kind, image, values, cells, text }, colour, wanted = "") {
  if (kind !== "row") return likeness({ values, image, colour });
  const whole = text ?? cells.map((cell) => `${cell.feature} ${cellText(cell)}`).join(" · ");
  const at = wanted ? whole.toLowerCase().indexOf(wanted.toLowerCase()) : -1;
  if (at < 0) return html`<span class="glimpse" dir="auto">${whole.slice(0, 200)}</span>`;
  const [start, end] = [Math.max(0, at - BEFORE_A_MATCH), at + wanted.length];
  return html`<span class="glimpse" dir="auto">
    ${start > 0 && "…"}${whole.slice(start, at)}<mark>${whole.slice(at, end)}</mark>
    ${whole.slice(end, end + 200)}
  </span>`;
}

// The lowest of the values, and how far they reach from it.
export function rangeOf(lists) {
  const [low, high] = d3.extent(lists.flat());
  return [low, high - low || 1];
}

// A picture if `image` gives its size, and otherwise a curve, within its `band` if it has one.
export function likeness({ values, image, colour, band, range }) {
  const [height, width] = image ?? [CURVE_HEIGHT, CURVE_WIDTH];
  function paint(context) {
    const [low, span] = range ?? rangeOf([values]);
    const shares = (list) => list.map((value) => (value === null ? null : (value - low) / span));
    if (image) paintPixels(context, shares(values), image);
    else paintCurve(context, shares(values), band?.map(shares), colour);
  }
  return html`<${Canvas} class=${image ? "thumbnail" : "curve"} width=${width} height=${height}
    aria-hidden="true" paint=${paint} of=${[values, colour]} />`;
}

function paintPixels(context, shares, [height, width, channels]) {
  const pixels = context.createImageData(width, height);
  for (let at = 0; at < width * height; at++) {
    const own = [0, 1, 2].map((channel) => shares[at * channels + (channel % channels)]);
    pixels.data.set(
      [...(own.includes(null) ? HOLE : own.map((share) => 255 * share)), 255],
      4 * at,
    );
  }
  context.putImageData(pixels, 0, 0);
}

function paintCurve(context, shares, band, colour) {
  const x = (_, index) => 4 + ((CURVE_WIDTH - 8) * index) / Math.max(1, shares.length - 1);
  const y = d3.scaleLinear([CURVE_HEIGHT - 4, 4]);
  if (band) {
    const area = d3.area(
      x,
      ([low]) => y(low),
      ([, high]) => y(high),
    );
    Object.assign(context, { fillStyle: colour, globalAlpha: 0.25 });
    context.fill(new Path2D(area.defined(([low]) => low !== null)(d3.zip(...band))));
  }
  Object.assign(context, { strokeStyle: colour, globalAlpha: 1, lineWidth: band ? 1.5 : 3 });
  Object.assign(context, { lineJoin: "round", lineCap: "round" });
  context.stroke(new Path2D(d3.line(x, y).defined((share) => share !== null)(shares)));
}
