// A result in a few figures.

import { help, html } from "./parts.js";
import { count, fixed, MODELS, percent, short } from "./words.js";

const TREATMENTS = {
  auto: ["Views", "of several kinds, each treated as its own"],
  points: ["Points", "the numbers as they are"],
  table: ["A table", "numbers standardised, and categories encoded"],
  counts: ["Counts", "at equal depth, as logarithms, on the most variable features"],
  distances: ["Distances", "between the samples"],
  similarities: ["Similarities", "between the samples"],
};
const FEATURES = {
  raw: "the raw numbers",
  wavelets: "wavelets",
  filters: "filters",
  encoder: "the encoder",
};

export const scaling = ({ options }) =>
  options.normalize ? "on normalised samples" : "on samples not normalised";

function treatment({ options, are_texts, encoder, features_tried }) {
  if (options.window) return ["A recording", `with ${count(options.window)} moments around each`];
  const described = {
    raw: are_texts && ["Texts", "by their words (tf-idf)"],
    wavelets: ["Pictures", "by their edges and textures (wavelets)"],
    filters: ["Series", "by the shapes that occur in them (filters)"],
    encoder: [are_texts ? "Texts" : "Photos", `as the encoder ${encoder?.name} sees them`],
  };
  const [what, how] = described[options.features] || TREATMENTS[options.treat_as];
  const inWords = ({ features }) =>
    are_texts && features === "raw" ? "their words" : FEATURES[features];
  const beaten = features_tried.filter(({ chosen }) => !chosen).map(inWords);
  return [what, how + (beaten.length ? `, chosen over ${beaten.join(" and ")}` : "")];
}

const figure = (name, value, note) =>
  html`<div><dt>${name}</dt><dd><strong>${value}</strong>${help(note)}</dd></div>`;

function ofClusters(result, { dataset: { views }, parent_id }) {
  const { scores, options, stability, changes } = result;
  const counting = result.n_clusters_candidates.length ? "counted from the data, and cut " : "";
  const graph = options.affinity === "blend" ? "a blend of graphs" : `${options.affinity} affinity`;
  const steadiness = result.warning_codes.includes("unstable")
    ? "labels unstable"
    : "of the labels";
  const ofWhat = parent_id ? "of the first clusters, before your edits" : steadiness;
  const listed = (names) => names.join(", ") || "none";
  const weighted = ({ name }, place) => `${name} ${Math.round(100 * result.view_weights[place])}%`;
  return [
    figure(
      "Clusters",
      count(result.n_clusters),
      parent_id ? "after your edits" : `${counting}by ${graph}`,
    ),
    changes &&
      figure(
        "Names kept",
        count(changes.kept.length),
        `new: ${listed(changes.new)}; gone: ${listed(changes.gone)}`,
      ),
    figure("Treated as", ...treatment(result)),
    views && figure("Views", count(views.length), views.map(weighted).join(", ")),
    scores &&
      figure(
        "Accuracy",
        percent(scores.accuracy),
        `NMI ${fixed(scores.nmi, 2)}, ARI ${fixed(scores.ari, 2)}`,
      ),
    stability !== null &&
      figure("Stability", fixed(stability, 2), `${ofWhat}: how well other good partitions agree`),
  ];
}

function ofSolve(result, seconds) {
  const {
    options: { model, baseline, noise_level },
    nonzeros,
  } = result;
  const rank = `${model === "rpca" ? "L" : "Z"} has rank ${result.rank}`;
  const extent = nonzeros === null ? rank : `Z has ${count(nonzeros)} entries`;
  const verdict = result.converged
    ? "Z is certified optimal; the labels are not"
    : "Z has not converged";
  return [
    model !== "lrr" &&
      figure("Model", model, `${MODELS[model]}: the labels come from its graph alone`),
    baseline && figure("Baseline", "Yes", "prepared, weighted and cut as the model's authors do"),
    noise_level
      ? figure("Noise level", noise_level, "the standard deviation of the dense noise")
      : null,
    figure("Duality gap", result.duality_gap.toExponential(1), verdict),
    figure("Iterations", count(result.iterations), `objective ${short(result.objective, 6)}`),
    figure("Error weight μ", short(result.mu), `${scaling(result)}; ${extent}`),
    seconds &&
      figure(
        "Seconds",
        fixed(seconds.solve + seconds.cluster, 2),
        `${fixed(seconds.solve, 2)} for the solve`,
      ),
  ];
}

// `seconds` are those of the first job.
export const figures = (result, job, seconds) =>
  html`<dl class="figures">${ofClusters(result, job)}${ofSolve(result, seconds)}</dl>`;
