// Building blocks. Text only ever enters the page as text nodes, never as markup.

import htm from "./vendor/htm.js";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "./vendor/preact-hooks.js";
import { h } from "./vendor/preact.js";

export const html = htm.bind(h);

export const help = (text) => html`<p class="help">${text}</p>`;
export const aside = (text) => html`<span class="help">${text}</span>`;
export const badge = (status) => html`<span class="status ${status}">${status}</span>`;
export const row = (...children) => html`<div class="row">${children}</div>`;
export const grid = (...children) => html`<div class="grid">${children}</div>`;

export const card = (title, ...children) =>
  html`<section class="card"><h2>${title}</h2>${children}</section>`;

export const button = (text, onClick, more = {}) =>
  html`<button type="button" onClick=${onClick} ...${more}>${text}</button>`;

export const link = (text, onClick, label) =>
  button(text, onClick, { class: "link", "aria-label": label });

export const notice = (kind, text) =>
  html`<p class="notice ${kind}" role=${kind === "error" ? "alert" : null}>${text}</p>`;

export const checkbox = (checked, onTick, more = {}) =>
  html`<input type="checkbox" checked=${checked} ...${more}
    onChange=${(event) => onTick(event.target.checked)} />`;

// Rows that come and go need `keys`, so that the focus stays in its own.
export function table(kind, headings, rows, keys = []) {
  const line = (cells, index) =>
    html`<tr key=${keys[index]}>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`;
  return html`<table class=${kind}>
    <thead><tr>${headings.map((text) => html`<th scope="col">${text}</th>`)}</tr></thead>
    <tbody>${rows.map(line)}</tbody>
  </table>`;
}

// A table that may be wider than a phone scrolls by itself.
export const scrolling = (label, child) =>
  html`<div class="scrolling" role="region" tabindex="0" aria-label=${label}>${child}</div>`;

// `paint` gets the 2D context, at first and whenever something in `of` changes.
export function Canvas({ paint, of, ...attributes }) {
  const canvas = useRef();
  useLayoutEffect(() => {
    const context = canvas.current.getContext("2d");
    context.reset();
    paint(context);
  }, of);
  return html`<canvas ref=${canvas} ...${attributes} />`;
}

// Draws a picture file at its own size.
export function Bitmap({ blob, ...attributes }) {
  const canvas = useRef();
  useLayoutEffect(() => {
    let isWanted = true;
    createImageBitmap(blob).then((image) => {
      if (!isWanted) return;
      Object.assign(canvas.current, { width: image.width, height: image.height });
      canvas.current.getContext("2d").drawImage(image, 0, 0);
    });
    return () => (isWanted = false);
  }, [blob]);
  return html`<canvas ref=${canvas} role="img" ...${attributes} />`;
}

// What is costly to draw is drawn again only when something in `of` changes.
const Memo = ({ of, draw }) => useMemo(draw, of);
export const memo = (of, draw) => html`<${Memo} of=${of} draw=${draw} />`;

function Loaded({ of, load, draw }) {
  const [outcome, setOutcome] = useState({
    drawn: html`<div class="plot">${help("Drawing…")}</div>`,
  });
  const [attempt, setAttempt] = useState(0);
  useEffect(() => {
    let isWanted = true;
    const again = link("Try again", () => setAttempt(attempt + 1));
    load()
      .then(draw, (problem) => notice("error", [problem.message, " ", again]))
      .then((drawn) => isWanted && setOutcome({ of, drawn }));
    return () => (isWanted = false);
  }, [of, attempt]);
  const busy = outcome.of === of ? null : "true";
  return html`<div class="loaded" aria-busy=${busy}>${outcome.drawn}</div>`;
}

// Shows `draw` of what `load` gives. When the text `of` changes, the old drawing stays until the
// new one is ready, so that the page does not jump.
export const loaded = (of, load, draw) => html`<${Loaded} ...${{ of, load, draw }} />`;

export function FileButton({ text, onFiles, ...attributes }) {
  const input = useRef();
  function take() {
    const files = [...input.current.files];
    input.current.value = ""; // The same file can then be chosen again.
    if (files.length) onFiles(files);
  }
  return html`${button(text, () => input.current.click())}
    <input type="file" hidden ref=${input} onChange=${take} ...${attributes} />`;
}
