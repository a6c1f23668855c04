// A succeeded job: its figures, downloads and pictures.

import { fetchBlob, request } from "./api.js";
import { downloadRow } from "./downloads.js";
import { figures, scaling } from "./figures.js";
import { members } from "./members.js";
import { overlapTable } from "./overlaps.js";
import { Bitmap, card, grid, help, html, loaded, memo } from "./parts.js";
import * as pictures from "./pictures.js";
import { Frames, timelineCard } from "./sequences.js";
import { set, state } from "./state.js";
import { useEffect } from "./vendor/preact-hooks.js";
import { short } from "./words.js";

// A jump is this many times any step before it, and large beside those after it.
const JUMP = 2;

// A revision's own seconds are only those of its edit.
async function loadSeconds() {
  const { job, result } = state;
  const first = job.parent_id
    ? await request(`/v1/jobs/${job.root_id}/result?labels=false`)
    : result;
  set({ seconds: first.seconds });
}

export function Result() {
  const { job, result, settled, seconds } = state;
  useEffect(() => void loadSeconds().catch(() => {}), []); // The first job may have been deleted.
  return html`<section class="card" aria-label="Result">
      ${figures(result, job, seconds)}${downloadRow()}
    </section>
    ${!settled && html`<div class="plot" aria-busy="true" />`}
    ${
      settled && [
        memo([settled], () => inTheirOrder(settled)),
        members(settled),
        memo([settled], () => diagnostics(settled)),
      ]
    }`;
}

const picture = (job, name, draw) =>
  loaded(job.id, () => request(`/v1/jobs/${job.id}/pictures/${name}`), draw);

function inTheirOrder({ job, result }) {
  const { model, window } = result.options;
  return [
    job.dataset.grid && scene(job, result),
    model === "rpca" &&
      picture(job, "frames", (frames) => html`<${Frames} ...${frames} names=${state.names} />`),
    window ? picture(job, "timeline", (timeline) => timelineCard(timeline, result)) : null,
  ];
}

function scene(job, result) {
  function map(title, name, about) {
    const draw = (blob) => html`<${Bitmap} class="matrix map" blob=${blob} aria-label=${title} />`;
    return card(
      title,
      loaded(job.id, () => fetchBlob(`/v1/jobs/${job.id}/${name}.png`), draw),
      help(about),
    );
  }
  const matching =
    "A class has the colour of the cluster that matches it best. Ignored pixels are white.";
  return grid(
    result.scores && map("Map of the clusters", "labels", "Each pixel in its cluster's colour."),
    result.scores && map("True map", "true_labels", matching),
    card(
      "Mean spectra",
      picture(job, "clusters", (page) => pictures.meanSpectra(page, result)),
      help(
        `The mean of each cluster's pixels${result.n_clusters > 24 ? ", for the first 24" : ""}.`,
      ),
    ),
  );
}

function diagnostics({ job, result }) {
  const confusion = (table) => overlapTable(table, "Cluster \\ true label", result);
  return [
    result.scores &&
      card(
        "Clusters against the true labels",
        picture(job, "confusion", confusion),
        help("How many samples of each cluster have each true label, for the largest 100 of each."),
      ),
    grid(
      card(
        "Affinity, sorted by cluster",
        picture(job, "affinity", (found) => pictures.affinityPicture(found, result)),
        help("How alike a few hundred samples are: dark is alike. The strips mark the clusters."),
      ),
      card(
        "Highest outlier scores",
        picture(job, "outliers", (found) => pictures.outlierTable(found, result)),
        help("How much of a sample its cluster cannot explain."),
      ),
    ),
    grid(
      card(
        "Eigenvalues of the graph",
        pictures.eigenvaluePicture(result),
        help(aboutTheCount(result)),
      ),
      card("Cluster sizes", pictures.sizePicture(result), help(aboutDimensions(result))),
      card(
        "Outlier scores",
        picture(job, "outliers", pictures.outlierPicture),
        help("How many samples have each score, from 0 (fully explained) up."),
      ),
    ),
    result.candidates.length > 0 && candidates(result),
  ];
}

function candidates(result) {
  const ranked = result.candidates.toSorted((a, b) => b.chosen - a.chosen || b.score - a.score);
  const [low, high] = result.mu_range?.map((mu) => short(mu, 3)) ?? [];
  const limits = low ? ` Z is zero below ${low}, and fits every sample exactly above ${high}.` : "";
  return html`<details class="card">
    <summary>Partitions tried: ${ranked.length}</summary>
    ${pictures.candidateTable(ranked)}
    ${help(`Scored with no labels. μ is ${scaling(result)}.${limits}`)}
  </details>`;
}

function aboutTheCount({ eigenvalues, n_clusters: k, n_clusters_candidates }) {
  if (!eigenvalues.length) return "";
  const others = n_clusters_candidates.slice(1).map((each) => each.n_clusters);
  const steps = eigenvalues.slice(1).map((value, index) => value - eigenvalues[index]);
  const before = Math.max(0, ...steps.slice(0, k - 1));
  const least = Math.max(1e-3, JUMP * before, Math.max(...steps) / JUMP, eigenvalues.at(-1) / 8);
  const verdict =
    steps[k - 1] > least
      ? `They jump after the first ${k}, so the graph supports that many clusters.`
      : `The first ${k} are blue. No clear jump follows them, so that count is not confirmed.`;
  return verdict + (others.length ? ` Runners-up: ${others.join(", ")}.` : "");
}

function aboutDimensions({ clusters }) {
  const [least, most] = d3.extent(clusters, (each) => each.dimension);
  return `Estimated dimension: ${least === most ? `${most} each` : `${least} to ${most}`}.`;
}
