// The surface that every sample lies on: pan, zoom, point and lasso. Only the gesture is its own.

import { newcomerPlaces, paintMap, projection } from "./map-painting.js";
import { html } from "./parts.js";
import { useLayoutEffect, useRef } from "./vendor/preact-hooks.js";

const POINTING_DISTANCE = 12;
const NEWCOMER_DISTANCE = 7;
const TIP_DISTANCE = 16;

export function gridLayout([height, width]) {
  const places = d3.range(height * width);
  const [x, y] = [places.map((at) => at % width), places.map((at) => Math.floor(at / width))];
  return { x, y, isGrid: true };
}

// `onPoint` gets what is under the pointer or null, `onLasso` samples, and `onPick` a clicked one.
export function Surface({ children, ...given }) {
  const [canvas, latest, surface] = [useRef(), useRef(), useRef()];
  latest.current = given;
  useLayoutEffect(() => void (surface.current = attach(canvas.current, latest)), []);
  useLayoutEffect(() => surface.current.place(given.scene.layout), [given.scene.layout]);
  useLayoutEffect(() => surface.current.redraw(), Object.values(given.scene));
  return html`<div class="surface ${given.isLassoing ? "lassoing" : ""}">
    <canvas ref=${canvas} role="img" aria-label="Map of the samples" />${children}
  </div>`;
}

// Distances on such a map mean little, so it may be drawn somewhat wider, to fill its frame.
function fitted(layout, { clientWidth, clientHeight }) {
  const wanted = ((clientWidth / clientHeight) * d3.max(layout.y)) / d3.max(layout.x);
  const stretch = layout.isGrid ? 1 : Math.min(1.6, Math.max(1, wanted || 1));
  const x = layout.x.map((value) => value * stretch);
  const sampleAt = (place) => layout.samples?.[place] ?? place;
  return { ...layout, x, width: d3.max(x) || 1, height: d3.max(layout.y) || 1, sampleAt };
}

function attach(canvas, latest) {
  let [layout, view, loop, isPending, wasLasso] = [null, d3.zoomIdentity, null, false, false];
  const scene = () => ({ ...latest.current.scene, layout, view, loop });
  const toScreen = () => projection(canvas, layout, view);

  function redraw() {
    if (isPending) return;
    isPending = true;
    requestAnimationFrame(() => {
      isPending = false;
      paintMap(canvas, scene());
    });
  }

  function targetOf(event) {
    if (!layout) return null;
    const [to, [x, y]] = [toScreen(), d3.pointer(event)];
    const corner = cornerAt(x, y);
    const distance = (each) => Math.hypot(each.x - x, each.y - y);
    const near = d3.least(newcomerPlaces(scene(), to), distance);
    if (near && distance(near) < NEWCOMER_DISTANCE) return { newcomer: near.index, corner };
    layout.index ??= d3.quadtree(
      d3.range(layout.x.length),
      (at) => layout.x[at],
      (at) => layout.y[at],
    );
    const reach = Math.max(POINTING_DISTANCE / to.k, layout.isGrid ? 0.75 : 0);
    const place = layout.index.find(...to.invert([x, y]), reach);
    return place === undefined ? null : { sample: layout.sampleAt(place), corner };
  }

  // A tip lies beside the pointer, on the side and from the edge that have the most room.
  function cornerAt(x, y) {
    const { clientWidth: width, clientHeight: height } = canvas;
    const [side, across] = x < width / 2 ? ["left", x] : ["right", width - x];
    const transform = `translateY(${(-100 * y) / height}%)`;
    return { [side]: `${across + TIP_DISTANCE}px`, top: `${y}px`, transform };
  }

  function caught() {
    const to = toScreen();
    const polygon = loop.map((corner) => to.invert(corner));
    const [[left, right], [top, bottom]] = d3.transpose(polygon).map((axis) => d3.extent(axis));
    const isInside = (x, y) =>
      x >= left && x <= right && y >= top && y <= bottom && d3.polygonContains(polygon, [x, y]);
    const places = d3.range(layout.x.length).filter((at) => isInside(layout.x[at], layout.y[at]));
    return places.map(layout.sampleAt);
  }

  const point = (target) => latest.current.onPoint(target);
  const isLasso = (event) =>
    (latest.current.isLassoing || event.shiftKey) && event.type !== "wheel";
  const zoom = d3
    .zoom()
    .scaleExtent([1, 300])
    .filter((event) => !isLasso(event) && !event.button);
  zoom.on("zoom", ({ transform }) => {
    view = transform;
    point(null);
    redraw();
  });
  d3.select(canvas).call(zoom);

  canvas.onpointerdown = (event) => {
    wasLasso = isLasso(event);
    if (!layout || !wasLasso) return point(targetOf(event));
    canvas.setPointerCapture(event.pointerId);
    loop = [d3.pointer(event)];
    point(null);
  };
  canvas.onpointermove = (event) => {
    if (!loop) return void (event.buttons || point(targetOf(event)));
    loop.push(d3.pointer(event));
    redraw();
  };
  canvas.onpointerleave = (event) => void (event.pointerType === "touch" || point(null));
  canvas.onpointerup = canvas.onpointercancel = () => {
    if (!loop) return;
    const samples = layout ? caught() : [];
    loop = null;
    latest.current.onLasso(samples);
    redraw();
  };
  canvas.onclick = (event) => {
    const sample = wasLasso ? undefined : targetOf(event)?.sample;
    if (sample !== undefined) latest.current.onPick(sample);
  };
  new ResizeObserver(redraw).observe(canvas.parentNode);

  function place(given) {
    layout = given && fitted(given, canvas);
    d3.select(canvas).call(zoom.transform, d3.zoomIdentity);
  }
  return { place, redraw };
}
