// Samples in their order: the frames of a video, and the moments of a recording.

import { colourOf } from "./charts.js";
import { card, count, el, help } from "./dom.js";

const [WIDTH, STRIP, LANE, AXIS] = [1200, 28, 70, 20];

export function framesCard({ samples, images }, names) {
  if (!samples.length) return "";
  const canvas = el("canvas.frames", { role: "img", "aria-label": "A frame, its background and its foreground" });
  const slider = el("input.frames", { type: "range", max: samples.length - 1, value: 0, "aria-label": "Frame", oninput: show });
  const caption = help("");

  async function show() {
    const at = slider.value;
    const image = await createImageBitmap(new Blob([Uint8Array.from(atob(images[at]), (sign) => sign.charCodeAt(0))]));
    if (at !== slider.value) return;
    Object.assign(canvas, { width: image.width, height: image.height }).getContext("2d").drawImage(image, 0, 0);
    caption.textContent = `Frame ${names?.[samples[at]] ?? samples[at]}, its background (low rank), and the size of its foreground (sparse).`;
  }
  show();
  return card("Background and foreground", canvas, slider, caption);
}

function swatch(label) {
  const square = el("span", {}, "■ ");
  square.style.color = colourOf(label);
  return square;
}

export function timelineCard({ starts, labels, channels }, { cluster_names }, length) {
  const height = STRIP + LANE * channels.length + AXIS;
  const canvas = el("canvas.timeline", { width: 2 * WIDTH, height: 2 * height, role: "img", "aria-label": "Labels along time" });
  const context = canvas.getContext("2d");
  context.scale(2, 2);
  context.font = `13px ${Chart.defaults.font.family}`;
  const [x, width] = [d3.scaleLinear([0, length], [0, WIDTH]), WIDTH / starts.length + 0.5];
  const ranges = channels.map(({ low, high }, lane) => d3.scaleLinear([d3.min(low), d3.max(high)], [STRIP + LANE * (lane + 1) - 4, STRIP + LANE * lane + 18]));
  starts.forEach((start, at) => {
    context.fillStyle = colourOf(labels[at]);
    context.fillRect(x(start), 0, width, STRIP);
    channels.forEach(({ low, high }, lane) => {
      if (low[at] === null) return;
      // Each bar reaches to the next, so that the line has no breaks.
      const [top, bottom] = [Math.max(high[at], low[at + 1] ?? low[at]), Math.min(low[at], high[at + 1] ?? high[at])].map(ranges[lane]);
      context.fillRect(x(start), top, width, Math.max(1, bottom - top));
    });
  });
  context.fillStyle = "#1b2230";
  channels.forEach(({ name }, lane) => context.fillText(name, 0, STRIP + LANE * lane + 14));
  for (const tick of x.ticks(10).filter((each) => Number.isInteger(each) && x(each) < WIDTH - 50)) context.fillText(`| ${count(tick)}`, x(tick), height - 4);
  const key = cluster_names.map((name, label) => el("span", {}, swatch(label), name));
  return card("Labels along time", canvas, el("div.row", {}, key), help("Each moment in its cluster's colour, above the first channels. Moments count from 0."));
}
