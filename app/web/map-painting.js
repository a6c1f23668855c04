// Paints the map. A layout has `x` and `y` for each place, and `samples` if not all are there.

import { BLUE, colourOf, INK } from "./charts.js";
import { cut } from "./words.js";

const MARGIN = 26;
// Up to so many points are drawn as circles. More are written straight into pixels.
const MOST_CIRCLES = 6000;
// More rings would hide the colours, so then only some of the answers get one.
const MOST_RINGS = 150;
const MOST_TITLES = 45;
const FADED = 0.13;

// From the layout's units to the screen's.
export function projection({ clientWidth: width, clientHeight: height }, layout, view) {
  const fit = Math.min((width - 2 * MARGIN) / layout.width, (height - 2 * MARGIN) / layout.height);
  const [left, top] = [(width - fit * layout.width) / 2, (height - fit * layout.height) / 2];
  return view.translate(left, top).scale(fit);
}

const onScreen = (layout, to, place) => [to.applyX(layout.x[place]), to.applyY(layout.y[place])];

const radiusOf = ({ layout, view }) =>
  Math.min(9, Math.max(0.9, (110 / Math.sqrt(layout.x.length + 200)) * view.k ** 0.4));
const newcomerSize = (scene) => Math.max(4.5, radiusOf(scene) + 1);

// Null if the sample is not on the map.
function placeOf({ samples }, sample) {
  const place = samples ? d3.bisectLeft(samples, sample) : sample;
  return sample >= 0 && (!samples || samples[place] === sample) ? place : null;
}

export function paintMap(canvas, scene) {
  const { layout, result, known, highlighted, focus, marked } = scene;
  const ratio = devicePixelRatio;
  Object.assign(canvas, { width: canvas.clientWidth * ratio, height: canvas.clientHeight * ratio });
  if (!layout || !canvas.width || !canvas.height) return;
  const [context, to] = [canvas.getContext("2d"), projection(canvas, layout, scene.view)];
  const [chosen, radius] = [highlighted && new Set(highlighted), radiusOf(scene)];
  const isVivid = (sample) =>
    chosen?.has(sample) ?? (focus === null || result.cluster_ids[result.labels[sample]] === focus);
  const painter = { ...scene, context, to, isVivid };

  const arePixels = layout.isGrid || layout.x.length > MOST_CIRCLES;
  if (arePixels) squares(painter, layout.isGrid ? to.k : 2 * radius);
  context.scale(ratio, ratio);
  if (!arePixels) circles(painter, radius);
  const stride = Math.ceil(known.size / MOST_RINGS);
  const ringed = [...known.keys()].filter((_, index) => index % stride === 0);
  rings(painter, ringed, Math.max(3, radius + 1), stride > 1 ? 0.6 : 1.2, INK);
  if (chosen?.size <= MOST_RINGS) rings(painter, chosen, Math.max(5, radius + 3), 1.5, BLUE);
  newcomers(painter);
  if (!layout.isGrid && result.n_clusters <= MOST_TITLES) titles(painter);
  if (marked != null) {
    rings(painter, [marked], radius + 7, 5, "#fff");
    rings(painter, [marked], radius + 7, 2.5, INK);
  }
  if (scene.loop) lasso(painter);
}

function circles({ context, layout, result, to, isVivid }, radius) {
  for (let place = 0; place < layout.x.length; place++) {
    const sample = layout.sampleAt(place);
    context.fillStyle = colourOf(result.labels[sample], result);
    context.globalAlpha = isVivid(sample) ? 0.9 : FADED;
    context.beginPath();
    context.arc(...onScreen(layout, to, place), radius, 0, 2 * Math.PI);
    context.fill();
  }
  context.globalAlpha = 1;
}

function squares({ context, layout, result, to, isVivid }, side) {
  const { width, height } = context.canvas;
  const image = context.createImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const colours = d3.range(-1, result.n_clusters).map((label) => d3.rgb(colourOf(label, result)));
  const inks = colours.map(({ r, g, b }) => (b << 16) | (g << 8) | r);
  const [k, left, top] = [to.k, to.x, to.y].map((each) => each * devicePixelRatio);
  const size = Math.ceil(side * devicePixelRatio);
  for (let place = 0; place < layout.x.length; place++) {
    const x = Math.floor(layout.x[place] * k + left - size / 2);
    const y = Math.floor(layout.y[place] * k + top - size / 2);
    if (x + size < 0 || x >= width) continue;
    const sample = layout.sampleAt(place);
    const ink = inks[result.labels[sample] + 1] | ((isVivid(sample) ? 255 : 255 * FADED) << 24);
    for (let row = Math.max(0, y); row < Math.min(height, y + size); row++) {
      for (let column = Math.max(0, x); column < Math.min(width, x + size); column++) {
        pixels[row * width + column] = ink;
      }
    }
  }
  context.putImageData(image, 0, 0);
}

function rings({ context, layout, to }, samples, radius, lineWidth, strokeStyle) {
  Object.assign(context, { strokeStyle, lineWidth });
  for (const sample of samples) {
    const place = placeOf(layout, sample);
    if (place === null) continue;
    context.beginPath();
    context.arc(...onScreen(layout, to, place), radius, 0, 2 * Math.PI);
    context.stroke();
  }
}

// New samples that lie beside one sample are fanned out around it.
export function newcomerPlaces(scene, to) {
  const { layout, newcomers } = scene;
  const [all, reach] = [newcomers?.samples ?? [], 1.5 * newcomerSize(scene)];
  const stride = Math.ceil(all.length / MOST_CIRCLES);
  return all.flatMap((each, index) => {
    const place = placeOf(layout, each.beside);
    if (place === null || (index % stride && !each.isNovel)) return [];
    const [[x, y], angle] = [onScreen(layout, to, place), 2.4 * index];
    return { ...each, index, x: x + reach * Math.cos(angle), y: y + reach * Math.sin(angle) };
  });
}

function newcomers(painter) {
  const [{ context, to }, area] = [painter, newcomerSize(painter) ** 2];
  const [cross, diamond] = [
    d3.symbol(d3.symbolCross, 3.5 * area),
    d3.symbol(d3.symbolSquare, 2 * area),
  ];
  for (const { x, y, label, isNovel } of newcomerPlaces(painter, to)) {
    context.save();
    context.translate(x, y);
    context.rotate(Math.PI / 4);
    context.beginPath();
    (isNovel ? cross : diamond).context(context)();
    context.fillStyle = isNovel ? INK : colourOf(label, painter.newcomers.result);
    Object.assign(context, { strokeStyle: isNovel ? "#fff" : INK, lineWidth: 1 });
    context.fill();
    context.stroke();
    context.restore();
  }
}

// For each cluster, the place of a member in its middle.
function middlesOf(layout, labels) {
  function middleOf(places) {
    const [x, y] = [layout.x, layout.y].map((axis) => d3.median(places, (place) => axis[place]));
    return d3.least(places, (place) => Math.hypot(layout.x[place] - x, layout.y[place] - y));
  }
  const some = d3.range(0, layout.x.length, Math.ceil(layout.x.length / 5000));
  const middles = d3.rollups(some, middleOf, (place) => labels[layout.sampleAt(place)]);
  return middles.filter(([label]) => label >= 0);
}

// A title is left out where another one is.
function titles({ context, layout, result, to }) {
  if (layout.middles?.result !== result) {
    layout.middles = { result, places: middlesOf(layout, result.labels) };
  }
  context.font = `600 12px ${Chart.defaults.font.family}`;
  Object.assign(context, { textAlign: "center", lineJoin: "round", lineWidth: 3.5 });
  Object.assign(context, { strokeStyle: "#fff", fillStyle: INK });
  const taken = [];
  for (const [label, place] of layout.middles.places) {
    const [[x, y], text] = [onScreen(layout, to, place), cut(result.cluster_names[label], 24)];
    const half = context.measureText(text).width / 2;
    const collides = (other) =>
      Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 13;
    if (taken.some(collides)) continue;
    taken.push({ x, y, half });
    context.strokeText(text, x, y - 13);
    context.fillText(text, x, y - 13);
  }
}

function lasso({ context, loop }) {
  context.beginPath();
  d3.line().curve(d3.curveLinearClosed).context(context)(loop);
  Object.assign(context, { fillStyle: `${BLUE}1f`, strokeStyle: BLUE, lineWidth: 1.5 });
  context.fill();
  context.stroke();
}
