// Samples in their order: the frames of a video, and the moments of a recording.

import { colourOf, INK, swatch } from "./charts.js";
import { Bitmap, Canvas, card, help, html, row } from "./parts.js";
import { useMemo, useState } from "./vendor/preact-hooks.js";
import { count } from "./words.js";

const [WIDTH, STRIP, LANE, AXIS] = [1200, 28, 70, 20];

const decoded = (base64) => new Blob([Uint8Array.from(atob(base64), (sign) => sign.charCodeAt(0))]);

export function Frames({ samples, images, names }) {
  const [at, setAt] = useState(0);
  const blob = useMemo(() => decoded(images[at] ?? ""), [images, at]);
  if (!samples.length) return null;
  const name = names?.[samples[at]] ?? samples[at];
  return card(
    "Background and foreground",
    html`<${Bitmap} class="frames" blob=${blob}
      aria-label="A frame, its background and its foreground" />`,
    html`<input class="frames" type="range" aria-label="Frame" max=${samples.length - 1} value=${at}
      onInput=${(event) => setAt(+event.target.value)} />`,
    help(`Frame ${name}, its background (low rank), and the size of its foreground (sparse).`),
  );
}

function paintTimeline(context, { starts, labels, channels }, result) {
  context.scale(2, 2);
  context.font = `13px ${Chart.defaults.font.family}`;
  const x = d3.scaleLinear([0, result.labels.length], [0, WIDTH]);
  const width = WIDTH / starts.length + 0.5;
  const topOf = (lane) => STRIP + LANE * lane;
  const scales = channels.map(({ low, high }, lane) =>
    d3.scaleLinear([d3.min(low), d3.max(high)], [topOf(lane + 1) - 4, topOf(lane) + 18]),
  );
  starts.forEach((start, at) => {
    context.fillStyle = colourOf(labels[at], result);
    context.fillRect(x(start), 0, width, STRIP);
    channels.forEach(({ low, high }, lane) => {
      if (low[at] === null) return;
      // Each bar reaches to the next, so that the line has no breaks.
      const top = scales[lane](Math.max(high[at], low[at + 1] ?? low[at]));
      const bottom = scales[lane](Math.min(low[at], high[at + 1] ?? high[at]));
      context.fillRect(x(start), top, width, Math.max(1, bottom - top));
    });
  });
  context.fillStyle = INK;
  channels.forEach(({ name }, lane) => context.fillText(name, 0, topOf(lane) + 14));
  for (const tick of x.ticks(10).filter((each) => Number.isInteger(each) && x(each) < WIDTH - 50)) {
    context.fillText(`| ${count(tick)}`, x(tick), topOf(channels.length) + AXIS - 4);
  }
}

export function timelineCard(timeline, result) {
  const height = STRIP + LANE * timeline.channels.length + AXIS;
  const paint = (context) => paintTimeline(context, timeline, result);
  return card(
    "Labels along time",
    html`<${Canvas} class="timeline" width=${2 * WIDTH} height=${2 * height} role="img"
      aria-label="Labels along time" paint=${paint} of=${[timeline]} />`,
    row(
      result.cluster_names.map((name, label) => html`<span>${swatch(label, result)}${name}</span>`),
    ),
    help("Each moment in its cluster's colour, above the first channels. Moments count from 0."),
  );
}
