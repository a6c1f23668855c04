// A succeeded job: its figures, downloads and pictures.

import { fetchBlob, request } from "./api.js";
import { card, count, el, help, later } from "./dom.js";
import { downloadRow } from "./downloads.js";
import { meanSpectra, members } from "./members.js";
import { overlapTable } from "./overlaps.js";
import { affinityPicture, candidateTable, eigenvaluePicture, mapPicture, outlierPicture, outlierTable, sizePicture } from "./pictures.js";
import { framesCard, timelineCard } from "./sequences.js";

// The downloads stay as they are, while all else is drawn again.
export function showResult(holder, talk) {
  const [path, { result }, { dataset, parent_id }] = [talk.path(), talk, talk.job];
  const titles = result.cluster_names;
  const outliers = request(`${path}/pictures/outliers`);
  const inside = members(path, dataset, result);
  const drawn = figures(result, dataset, Boolean(parent_id));
  if (!holder.firstChild) holder.append(el("section.card", { "aria-label": "Result" }, drawn, downloadRow(talk)), el("div.stack"));
  holder.querySelector(".figures").replaceWith(drawn);
  holder.lastChild.replaceChildren(
    dataset.grid ? scene(path, result, inside.firstPage) : "",
    result.options.model === "rpca" ? later(request(`${path}/pictures/frames`).then((frames) => framesCard(frames, result.names)), "plot") : "",
    result.options.window ? later(request(`${path}/pictures/timeline`).then((found) => timelineCard(found, result, dataset.n_samples)), "plot") : "",
    inside.element,
    result.scores ? confusion(path, titles) : "",
    el(
      "div.grid",
      {},
      card("Affinity, sorted by cluster", later(request(`${path}/pictures/affinity`).then(affinityPicture)),
        help("How alike a few hundred samples are: dark is alike. The coloured strips mark the clusters.")),
      card("Highest outlier scores", later(outliers.then((found) => outlierTable(found, titles))),
        help("The share of a sample that its cluster cannot explain.")),
    ),
    el(
      "div.grid",
      {},
      card("Eigenvalues of the graph", eigenvaluePicture(result), help(aboutTheCount(result))),
      card("Cluster sizes", sizePicture(result), help(aboutDimensions(result))),
      card("Outlier scores", later(outliers.then(outlierPicture), "plot"), help("How many samples have each score, from 0 (fully explained) up.")),
    ),
    result.candidates.length ? candidates(result) : "",
  );
}

function scene(path, { scores, n_clusters, cluster_names }, firstPage) {
  const map = (name, description) => later(fetchBlob(`${path}/${name}.png`).then((blob) => mapPicture(blob, description)));
  return el(
    "div.grid",
    {},
    scores && card("Map of the clusters", map("labels", "Map of the clusters"), help("Each pixel in its cluster's colour.")),
    scores && card("True map", map("true_labels", "True map"), help("A class has the colour of the cluster that matches it best. Ignored pixels are white.")),
    card("Mean spectra", later(firstPage.then((page) => meanSpectra(page, cluster_names))), help(`The mean of each cluster's pixels${n_clusters > 24 ? ", for the first 24" : ""}.`)),
  );
}

function confusion(path, titles) {
  const drawn = request(`${path}/pictures/confusion`).then((table) => overlapTable(table, "Cluster \\ true label", titles));
  return card("Clusters against the true labels", later(drawn, "plot"), help("How many samples of each cluster have each true label, for the largest 100 of each."));
}

const scaling = ({ options }) => (options.normalize ? "on normalised samples" : "on samples not normalised");

function candidates(result) {
  const ranked = result.candidates.toSorted((a, b) => b.chosen - a.chosen || b.score - a.score);
  const [low, high] = result.mu_range?.map((mu) => +mu.toPrecision(3)) ?? [];
  const limits = result.mu_range ? ` Z is zero below ${low}, and fits every sample exactly above ${high}.` : "";
  return el(
    "details.card",
    {},
    el("summary", {}, `Partitions tried: ${ranked.length}`),
    candidateTable(ranked),
    help(`Scored with no labels. μ is ${scaling(result)}.${limits}`),
  );
}

const TREATMENTS = {
  auto: ["Views", "of several kinds, each treated as its own"],
  points: ["Points", "the numbers as they are"],
  table: ["A table", "numbers standardised, and categories encoded"],
  counts: ["Counts", "at equal depth, as logarithms, on the most variable features"],
  distances: ["Distances", "between the samples"],
  similarities: ["Similarities", "between the samples"],
};

const MODELS = {
  "lrr-l1": "Low-rank representation with sparse errors",
  lsr: "Least squares regression",
  ssc: "Sparse subspace clustering",
  "ssc-l1": "Sparse subspace clustering with sparse errors",
  ensc: "Elastic net subspace clustering",
  rpca: "Robust PCA",
};

const FEATURES = { raw: "the raw numbers", wavelets: "wavelets", filters: "filters", encoder: "the encoder" };

function treatment({ options, are_texts, encoder, features_tried }) {
  const described = {
    raw: are_texts && ["Texts", "by their words (tf-idf)"],
    wavelets: ["Pictures", "by their edges and textures (wavelets)"],
    filters: ["Series", "by the shapes that occur in them (filters)"],
    encoder: [are_texts ? "Texts" : "Photos", `as the encoder ${encoder?.name} sees them`],
  };
  if (options.window) return ["A recording", `with ${count(options.window)} moments around each`];
  const [what, how] = described[options.features] || TREATMENTS[options.treat_as];
  const beaten = features_tried.filter(({ chosen }) => !chosen).map(({ features }) => (are_texts && features === "raw" ? "their words" : FEATURES[features]));
  return [what, how + (beaten.length ? `, chosen over ${beaten.join(" and ")}` : "")];
}

function figures(result, { views }, isRevised) {
  const { scores, seconds, options, stability, changes } = result;
  const steadiness = result.warning_codes.includes("unstable") ? "labels unstable" : "of the labels";
  const origin = `${result.n_clusters_candidates.length ? "counted from the data, and cut " : ""}by ${options.affinity === "blend" ? "a blend of graphs" : `${options.affinity} affinity`}`;
  const figure = (name, value, note) => el("div", {}, el("dt", {}, name), el("dd", {}, el("strong", {}, value), help(note)));
  const extent = result.nonzeros === null ? `${options.model === "rpca" ? "L" : "Z"} has rank ${result.rank}` : `Z has ${count(result.nonzeros)} entries`;
  const scored = scores && `NMI ${scores.nmi.toFixed(2)}, ARI ${scores.ari.toFixed(2)}`;
  return el(
    "dl.figures",
    {},
    figure("Clusters", count(result.n_clusters), isRevised ? "after your edits" : origin),
    changes && figure("Names kept", count(changes.kept.length), `new: ${changes.new.join(", ") || "none"}; gone: ${changes.gone.join(", ") || "none"}`),
    figure("Treated as", ...treatment(result)),
    options.model !== "lrr" && figure("Model", options.model, `${MODELS[options.model]}: the labels come from its graph alone`),
    options.baseline && figure("Baseline", "Yes", "prepared, weighted and cut as the model's authors do"),
    options.noise_level ? figure("Noise level", `${options.noise_level}`, "the standard deviation of the dense noise") : null,
    views && figure("Views", count(views.length), views.map(({ name }, place) => `${name} ${Math.round(100 * result.view_weights[place])}%`).join(", ")),
    scores && figure("Accuracy", `${(100 * scores.accuracy).toFixed(1)}%`, scored),
    stability !== null && figure("Stability", stability.toFixed(2), `${isRevised ? "of the first clusters, before your edits" : steadiness}: how well other good partitions agree`),
    figure("Duality gap", result.duality_gap.toExponential(1), result.converged ? "Z is certified optimal; the labels are not" : "Z has not converged"),
    figure("Iterations", count(result.iterations), `objective ${+result.objective.toPrecision(6)}`),
    figure("Error weight μ", `${+result.mu.toPrecision(4)}`, `${scaling(result)}; ${extent}`),
    figure("Seconds", (seconds.solve + seconds.cluster).toFixed(2), `${seconds.solve.toFixed(2)} for the solve`),
  );
}

// A jump is this many times any step before it, and large beside those after it.
const JUMP = 2;

function aboutTheCount({ eigenvalues, n_clusters: k, n_clusters_candidates }) {
  if (!eigenvalues.length) return "";
  const others = n_clusters_candidates.slice(1).map((each) => each.n_clusters);
  const steps = eigenvalues.slice(1).map((value, index) => value - eigenvalues[index]);
  const jumps = steps[k - 1] > Math.max(1e-3, JUMP * Math.max(0, ...steps.slice(0, k - 1)), Math.max(...steps) / JUMP, eigenvalues.at(-1) / 8);
  const verdict = jumps ? `They jump after the first ${k}, so the graph supports that many clusters.` : `The first ${k} are blue. No clear jump follows them, so this picture does not confirm that count.`;
  return verdict + (others.length ? ` Runners-up: ${others.join(", ")}.` : "");
}

function aboutDimensions({ clusters }) {
  const dimensions = clusters.map((each) => each.dimension);
  const [least, most] = [Math.min(...dimensions), Math.max(...dimensions)];
  return `Estimated dimension: ${least === most ? `${most} each` : `${least} to ${most}`}.`;
}
