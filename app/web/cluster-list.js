// The clusters, to rename, merge and split where they stand. A row belongs to a cluster's id.

import { swatch } from "./charts.js";
import { answers, makeEdit, newNameOf } from "./conversation.js";
import { DraftField } from "./draft-field.js";
import { showMembers } from "./finder.js";
import { button, checkbox, html, link, row } from "./parts.js";
import { set, state } from "./state.js";
import { useLayoutEffect } from "./vendor/preact-hooks.js";
import { count, counted } from "./words.js";

const PARTS = ["2", "3", "4", "5", "auto"];
const MARKERS_IN_A_HINT = 3;

const labelOf = (id) => state.result.cluster_ids.indexOf(id);
const savedName = (id) => state.result.cluster_names[labelOf(id)];
const isNamed = (id) => Boolean(newNameOf(id)) || state.result.given_names.includes(savedName(id));
const answersIn = (id) => d3.sum(answers().values(), (name) => name === savedName(id));
const tickedIds = () => state.ticked.filter((id) => labelOf(id) >= 0);

// The features of pictures and series are places, which say nothing in words.
export function hasTellingMarkers({ are_texts, options }) {
  const isRaw = options.features === "raw" && !options.image_shape;
  return are_texts || (isRaw && isFlat(state.job.dataset));
}

export const isFlat = ({ shape, sample_axes }) => shape.length - sample_axes.length === 1;

function mayForget(ids) {
  const [given, names] = [d3.sum(ids, answersIn), ids.map(savedName).join(", ")];
  return (
    !given ||
    confirm(`This forgets the ${counted(given, "label")} that you gave in ${names}. Go on?`)
  );
}

// The cluster with the most answers, or else one with a name, takes in the others.
function mergeTicked() {
  const ids = d3.sort(
    tickedIds(),
    (id) => -answersIn(id),
    (id) => !isNamed(id),
  );
  if (!mayForget(ids.slice(1))) return;
  set({ ticked: [] });
  makeEdit({ kind: "merge", clusters: ids });
}

function rename(id, name) {
  const isNews = name !== (newNameOf(id) ?? savedName(id)) || !isNamed(id);
  if (name && isNews) makeEdit({ kind: "rename", cluster: id, name });
}

// It stays once the cluster has a name, or the rows would move under the pointer.
function hintFor(label) {
  const { result } = state;
  const markers = result.clusters[label].markers.slice(0, MARKERS_IN_A_HINT);
  const phrases = markers.map(({ phrase }) => phrase);
  const text = result.are_texts ? markers.map(({ name }) => name).join(", ") : phrases.join("; ");
  return html`<span class="help hint" title=${phrases.join("\n")}>${text}</span>`;
}

function clusterRow(id) {
  const { result, ticked, unsaved } = state;
  const [label, name] = [labelOf(id), newNameOf(id) ?? savedName(id)];
  const ends = ({ kind, cluster, clusters }) =>
    (kind === "split" && cluster === id) || clusters?.indexOf(id) > 0;
  const disabled = unsaved.some(ends);
  const others = ticked.filter((each) => each !== id);
  const tick = (isTicked) => set({ ticked: isTicked ? [...others, id] : others });
  function split(event) {
    const parts = +state.parts || "auto";
    if (event.detail < 2 && mayForget([id])) makeEdit({ kind: "split", cluster: id, parts });
  }
  return html`<li key=${id} onPointerEnter=${() => set({ hovered: id })}>
    ${checkbox(ticked.includes(id), tick, { disabled, "aria-label": `Tick ${name}` })}
    ${swatch(label, result)}
    <${DraftField} draft="cluster ${id}" value=${name} aria-label="Name of ${name}"
      title="Type a name" onCommit=${(text) => rename(id, text)} />
    ${link(count(result.cluster_sizes[label]), () => showMembers(id), `Members of ${name}`)}
    ${button("Split", split, { class: "link", disabled, "aria-label": `Split ${name}` })}
    ${hasTellingMarkers(result) && hintFor(label)}
  </li>`;
}

export function ClusterList() {
  const { result, parts } = state;
  const leave = () => void (state.hovered !== null && set({ hovered: null }));
  useLayoutEffect(() => leave, [result]);
  const apart = result.labels.length - d3.sum(result.cluster_sizes);
  const way = (value) =>
    html`<option value=${value}>Split ${+value ? `in ${value}` : "as it falls"}</option>`;
  const inNone = link(`${counted(apart, "sample")} in none`, () => showMembers(-1));
  return html`<h2>${counted(result.n_clusters, "cluster")}${apart > 0 && [", and ", inNone]}</h2>
    <ul class="clusters" onPointerLeave=${leave}>${d3.sort(result.cluster_ids).map(clusterRow)}</ul>
    ${row(
      button("Merge ticked", mergeTicked, { disabled: tickedIds().length < 2 }),
      html`<select aria-label="Parts of a split" value=${parts}
        onChange=${(event) => set({ parts: event.target.value })}>${PARTS.map(way)}</select>`,
    )}`;
}
