// Two jobs on the same data, side by side.

import { request } from "./api.js";
import { overlapTable } from "./overlaps.js";
import { card, grid, help, html, table } from "./parts.js";
import { set, state } from "./state.js";
import { counted, fixed, percent, shapeOf, short } from "./words.js";

const ABOUT_OVERLAPS =
  "Samples in each cluster of A (rows) and of B (columns). An ARI of 1 is the same partition, " +
  "and 0 is chance.";

export async function open() {
  const ids = new URLSearchParams(location.search).getAll("job").map(encodeURIComponent);
  if (ids.length !== 2) throw new Error("Tick two jobs in the list of jobs to compare them.");
  const shared = await request(`/v1/jobs/${ids[0]}/compare/${ids[1]}`);
  const { dataset } = await request(`/v1/jobs/${ids[0]}`);
  const results = await Promise.all(ids.map((id) => request(`/v1/jobs/${id}/result?labels=false`)));
  document.title = "Two jobs · ladmap";
  set({ isOpen: true, ids, shared, dataset, results });
}

function line(name, textOf) {
  const texts = state.results.map(textOf);
  return [
    name,
    ...(texts[0] === texts[1] ? texts : texts.map((text) => html`<strong>${text}</strong>`)),
  ];
}

const shown = (value) =>
  value?.constructor === Object ? counted(Object.keys(value).length, "answer") : short(value, 6);

export function view() {
  const { ids, shared, dataset, results } = state;
  const jobs = ["A", "B"].map((name, index) => html`<a href="/jobs/${ids[index]}">Job ${name}</a>`);
  const names = [...new Set(results.flatMap(({ options }) => Object.keys(options)))];
  const options = names.map((name) => line(name, ({ options }) => shown(options[name])));
  const figures = [
    line("Clusters", (each) => each.n_clusters),
    line("Rank of Z", (each) => each.rank),
    line("Objective", (each) => short(each.objective, 6)),
    line("Stability, before any edits", (each) => fixed(each.stability, 2)),
    results.some(({ scores }) => scores) &&
      line("Accuracy", ({ scores }) => percent(scores?.accuracy)),
    line("Warnings", (each) => each.warning_codes.join(", ") || "none"),
  ];
  return [
    html`<div><h1>Two jobs on ${dataset.name}</h1><p class="lead">${shapeOf(dataset)}</p></div>`,
    card(
      `Their labels agree with an ARI of ${fixed(shared.ari, 2)}`,
      overlapTable(shared, "A \\ B", results[0]),
      help(ABOUT_OVERLAPS),
    ),
    grid(
      card("Options", table("tight", ["Option", ...jobs], options), help("Differences are bold.")),
      card("Results", table("tight", ["Figure", ...jobs], figures.filter(Boolean))),
    ),
  ];
}
