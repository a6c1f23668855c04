// The map with its tools, and the word on what is saved.

import { request } from "./api.js";
import { colourOf, swatch } from "./charts.js";
import { jobPath, makeEdit, redoStep, undoStep } from "./conversation.js";
import { downloadButton } from "./downloads.js";
import { highlighted } from "./finder.js";
import { drawnAsSent, nameOf, portraitOf } from "./likeness.js";
import { gridLayout, Surface } from "./map.js";
import { aboutNewSample, loadNewSamples } from "./new-samples.js";
import { remove } from "./outbox.js";
import { button, help, html, link } from "./parts.js";
import { select } from "./questions.js";
import { announce, report, set, state, withdraw } from "./state.js";
import { useEffect } from "./vendor/preact-hooks.js";
import { counted } from "./words.js";

const POINTING_MILLISECONDS = 60;
const HOW = "Click or lasso to label. Drag to move, and scroll to zoom.";

export function Board() {
  const { job, result, known, layout, selected, question, isScene } = state;
  // Answers can overturn the choice of features, and the map is of those.
  useEffect(layOut, [isScene, result.options.features]);
  const scene = {
    layout,
    result,
    known,
    highlighted: selected.length > 1 ? selected : highlighted().samples,
    focus: state.hovered ?? highlighted().cluster,
    marked: selected.length ? (selected.length === 1 ? selected[0] : null) : question?.sample,
    newcomers: state.newSamples?.placed,
  };
  return html`<section class="card board" aria-label="Map">
    <div class="row tools">${job.dataset.grid && layoutMenu()}${tools()}</div>
    <${Surface} scene=${scene} isLassoing=${state.isLassoing} onPoint=${point} onLasso=${takeLasso}
      onPick=${(sample) => select([sample])}>
      ${!layout && html`<p class="help" aria-busy="true">Laying out the map…</p>`}
      ${state.pointed && html`<${Tip} ...${state.pointed} />`}
    <//>
    <div class="footing">
      <div>${help(HOW)}${saving()}</div>${downloadButton("Download labels", "labels.csv")}
    </div>
  </section>`;
}

function layOut() {
  let isWanted = true;
  set({ layout: state.isScene ? gridLayout(state.job.dataset.grid) : null });
  const take = (layout) => isWanted && set({ layout });
  if (!state.isScene) request(`${jobPath()}/pictures/map`).then(take, report);
  return () => (isWanted = false);
}

const layoutMenu =
  () => html`<select aria-label="Layout" value=${state.isScene ? "Scene" : "By likeness"}
  onChange=${(event) => set({ isScene: event.target.value === "Scene" })}>
  <option>Scene</option><option>By likeness</option>
</select>`;

function tools() {
  const { unsaved, isLassoing, result } = state;
  const codes = result.warning_codes;
  const showWarnings = () => document.getElementById("notices").scrollIntoView({ block: "center" });
  const caution = codes.includes("unstable") ? "Labels unstable" : counted(codes.length, "warning");
  return [
    button("Lasso", () => set({ isLassoing: !isLassoing }), {
      title: "Or drag with Shift held",
      "aria-pressed": isLassoing,
    }),
    button("Undo", () => makeEdit({ kind: "undo" }), { disabled: !undoStep() && !unsaved.length }),
    button("Redo", () => makeEdit({ kind: "redo" }), {
      disabled: !redoStep() && !unsaved.some(({ kind }) => kind === "undo"),
    }),
    levelSlider(),
    codes.length > 0 && button(caution, showWarnings, { class: "status caution" }),
  ];
}

// The slider stays where the user has put it, until that has been saved.
function levelSlider() {
  const { levels } = state.result;
  const waiting = state.unsaved.findLast(({ kind }) => kind === "level")?.n_clusters;
  const wanted = state.level ?? waiting ?? levels.find(({ chosen }) => chosen)?.n_clusters;
  const place = d3.minIndex(levels, ({ n_clusters }) => Math.abs(n_clusters - wanted));
  const levelOf = (event) => levels[event.target.value].n_clusters;
  function choose(event) {
    makeEdit({ kind: "level", n_clusters: levelOf(event) });
    set({ level: null });
  }
  return html`<label class="level">
    Level
    <input type="range" aria-label="Level" max=${levels.length - 1} value=${place}
      disabled=${levels.length < 2} onInput=${(event) => set({ level: levelOf(event) })}
      onChange=${choose} />
    <output>${counted(levels[place]?.n_clusters ?? state.result.n_clusters, "cluster")}</output>
  </label>`;
}

function saving() {
  const { unsaved, obstacle, job } = state;
  const edits = counted(unsaved.length, "edit");
  const isStuck = unsaved.length > 0 && obstacle;
  let words = job.parent_id ? "All saved" : "";
  if (unsaved.length) words = `Revising… ${edits} not yet saved`;
  if (isStuck) {
    words = [
      `${edits} not yet saved. ${obstacle.message} This browser keeps them, and keeps trying. `,
      link("Discard them", () => confirm(`Discard ${edits}?`) && remove(state.unsaved)),
    ];
  }
  return html`<p class="help saving ${isStuck ? "stuck" : ""}" aria-live="polite">${words}</p>`;
}

function takeLasso(samples) {
  if (!samples.length)
    return announce("note", "The lasso caught no sample. Draw a loop around some.");
  withdraw("note");
  set({ isLassoing: false });
  select(samples);
}

let pointing = null;

// `target` has a `sample` or a `newcomer`, and the `corner` of the map's frame to hang a tip from.
function point(target) {
  const { sample, newcomer } = state.pointed ?? {};
  if (target && target.sample === sample && target.newcomer === newcomer) return;
  clearTimeout(pointing);
  if (state.pointed) set({ pointed: null });
  if (target) pointing = setTimeout(() => set({ pointed: target }), POINTING_MILLISECONDS);
}

function Tip({ sample, newcomer, corner }) {
  useEffect(() => void (newcomer === undefined || loadNewSamples(newcomer)), [newcomer]);
  const parts = newcomer === undefined ? ofSample(sample) : ofNewSample(aboutNewSample(newcomer));
  return html`<div class="tip" role="tooltip" style=${corner}>${parts}</div>`;
}

function ofSample(sample) {
  const { result, known } = state;
  const label = result.labels[sample];
  const cluster = result.cluster_names[label] ?? "no cluster";
  return html`${portraitOf(sample)}<strong>${nameOf(sample)}</strong>
    <span>${swatch(label, result)}${cluster}${known.has(sample) && " (known)"}</span>`;
}

function ofNewSample({ picture, title, label, result, verdict }) {
  return html`${picture && drawnAsSent(picture, colourOf(label, result))}
    <strong>New: ${title}</strong><span>${swatch(label, result)}${verdict}</span>`;
}
