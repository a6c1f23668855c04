// Chart.js, in this page's style.

import { html } from "./parts.js";
import { useLayoutEffect, useRef } from "./vendor/preact-hooks.js";

export const [BLUE, ORANGE, GREEN, GREY] = ["#2456c8", "#e07b1a", "#14936b", "#a3abba"];
export const INK = "#1b2230";
const PALETTE = [
  BLUE,
  ORANGE,
  GREEN,
  "#c8365c",
  "#7d4fc4",
  "#1aa7c4",
  "#8c6239",
  "#d86fc0",
  "#8fa31e",
  "#4a5468",
];

// Labels are numbered afresh in each revision, while a cluster's id and colour stay.
export function colourOf(label, result) {
  const id = result?.cluster_ids[label] ?? label;
  return id < 0 ? GREY : (PALETTE[id] ?? `hsl(${(id * 137.5) % 360}, 62%, ${36 + (id % 3) * 11}%)`);
}

Object.assign(Chart.defaults, {
  animation: false,
  maintainAspectRatio: false,
  color: "#596275",
  borderColor: "#eceef3",
});
Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Chart.defaults.plugins.legend.display = false;
Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 14, boxHeight: 2 });

export function axis(title, more = {}) {
  return {
    title: { display: true, text: title },
    ticks: { precision: 0, maxRotation: 0, autoSkipPadding: 14 },
    ...more,
  };
}

export function logAxis(title) {
  const decade = (value) => Math.abs(Math.log10(value) - Math.round(Math.log10(value))) < 1e-9;
  const afterBuildTicks = (scale) => {
    const decades = scale.ticks.filter((tick) => decade(tick.value));
    const labelled = new Map(scale.ticks.map((tick) => [callback(tick.value), tick]));
    scale.ticks = decades.length > 1 ? decades : [...labelled.values()];
  };
  const callback = (value) =>
    value < 0.01 || value >= 1e4 ? (+value.toPrecision(2)).toExponential() : +value.toPrecision(2);
  return axis(title, {
    type: "logarithmic",
    afterBuildTicks,
    ticks: { callback, maxTicksLimit: 9, maxRotation: 0, autoSkipPadding: 14 },
  });
}

function Plot({ description, type, data, options, kind }) {
  const [canvas, chart] = [useRef(), useRef()];
  useLayoutEffect(() => {
    chart.current = new Chart(canvas.current, { type });
    return () => chart.current.destroy();
  }, [type]);
  useLayoutEffect(() => Object.assign(chart.current, { data, options }).update(), [data]);
  return html`<div class=${kind}>
    <canvas ref=${canvas} role="img" aria-label=${description} />
  </div>`;
}

export const plot = (description, type, data, options, kind = "plot") =>
  html`<${Plot} ...${{ description, type, data, options, kind }} />`;

export const swatch = (label, result) =>
  html`<span class="swatch" style=${{ background: colourOf(label, result) }} />`;
