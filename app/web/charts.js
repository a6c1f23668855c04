// Chart.js, in this page's style.

import { el } from "./dom.js";

export const [BLUE, ORANGE, GREEN, GREY] = ["#2456c8", "#e07b1a", "#14936b", "#a3abba"];
const PALETTE = [BLUE, ORANGE, GREEN, "#c8365c", "#7d4fc4", "#1aa7c4", "#8c6239", "#d86fc0", "#8fa31e", "#4a5468"];
let slots = [];

// Labels are numbered afresh in each revision, while their colours should stay.
export const useColourSlots = (given) => (slots = given);

export function colourOf(label) {
  const slot = slots[label] ?? label;
  return slot < 0 ? GREY : (PALETTE[slot] ?? `hsl(${(slot * 137.5) % 360}, 62%, ${36 + (slot % 3) * 11}%)`);
}

Object.assign(Chart.defaults, { animation: false, maintainAspectRatio: false, color: "#596275", borderColor: "#eceef3" });
Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Chart.defaults.plugins.legend.display = false;
Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 14, boxHeight: 2 });

export function axis(title, more = {}) {
  return { title: { display: true, text: title }, ticks: { precision: 0, maxRotation: 0, autoSkipPadding: 14 }, ...more };
}

export function logAxis(title) {
  const decade = (value) => Math.abs(Math.log10(value) - Math.round(Math.log10(value))) < 1e-9;
  const afterBuildTicks = (scale) => {
    const decades = scale.ticks.filter((tick) => decade(tick.value));
    if (decades.length > 1) scale.ticks = decades;
  };
  const callback = (value) => (value < 0.01 || value >= 1e4 ? value.toExponential(0) : +value.toPrecision(2));
  return axis(title, { type: "logarithmic", afterBuildTicks, ticks: { callback, maxTicksLimit: 9 } });
}

export function plot(description, type, data, options, kind = "plot") {
  const canvas = el("canvas", { role: "img", "aria-label": description });
  const element = el(`div.${kind}`, {}, canvas);
  return { element, chart: new Chart(canvas, { type, data, options }) };
}

export function swatch(label) {
  const element = el("span.swatch");
  element.style.background = colourOf(label);
  return element;
}
