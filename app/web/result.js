// A succeeded job: its figures, downloads and pictures.

import { download, request } from "./api.js";
import { button, card, count, el, help, notice, table } from "./dom.js";
import { affinityPicture, eigenvaluePicture, outlierPicture, outlierTable, sizePicture, viewPicture } from "./pictures.js";

const DOWNLOADS = { "Labels (.csv)": "labels.csv", "Everything (.npz)": "result.npz", "Everything (.mat)": "result.mat" };

export async function showResult(holder, notices, path, report) {
  const result = await request(`${path}/result`);
  notices.prepend(...result.warnings.map((text) => notice("warning", text)));
  const outliers = request(`${path}/pictures/outliers`);
  const mended = result.repairs.missing_entries || result.repairs.replaced_entries ? { "Mended matrix (.npy)": "arrays/repaired.npy" } : {};
  const downloads = Object.entries({ ...DOWNLOADS, ...mended }).map(([text, name]) => button(text, () => download(`${path}/${name}`).catch(report)));
  holder.append(
    el("section.card", { "aria-label": "Result" }, figures(result), el("div.row", {}, el("span.help", {}, "Download"), downloads)),
    el(
      "div.grid",
      {},
      card("Affinity, sorted by cluster", later(request(`${path}/pictures/affinity`).then(affinityPicture)),
        help("Dark means alike. Clear blocks on the diagonal are well separated clusters.")),
      card("Samples in two dimensions", later(request(`${path}/pictures/view`).then(viewPicture)),
        help("A t-SNE map of at most about 600 samples. Distances between groups mean little.")),
      card("Highest outlier scores", later(outliers.then(outlierTable)),
        help("The share of a sample that its cluster cannot explain.")),
    ),
    el(
      "div.grid",
      {},
      card("Eigenvalues of the graph", eigenvaluePicture(result), help(aboutTheCount(result))),
      card("Cluster sizes", sizePicture(result), help(aboutDimensions(result))),
      card("Outlier scores", later(outliers.then(outlierPicture), "plot"), help("A second hump to the right is a group of outliers.")),
    ),
    result.candidates.length ? candidates(result) : "",
  );
}

const scaling = ({ options }) => (options.normalize ? "on normalised samples" : "on samples not normalised");

function candidates(result) {
  const ranked = result.candidates.toSorted((a, b) => b.chosen - a.chosen || b.score - a.score);
  const cells = (each) => [each.affinity + (each.chosen ? " (chosen)" : ""), `${each.mu}`, `${each.rank}`, `${each.n_clusters}`, each.score.toFixed(3)];
  const [low, high] = result.mu_range.map((mu) => +mu.toPrecision(3));
  return el(
    "details.card",
    {},
    el("summary", {}, `Partitions tried: ${ranked.length}`),
    table("tight", ["Affinity", "μ", "Rank", "Clusters", "Score"], ranked.map(cells)),
    help(`Scored with no labels. μ is ${scaling(result)}. Z is zero below ${low}, and fits every sample exactly above ${high}.`),
  );
}

function later(picture, kind = "plot.square") {
  const placeholder = el(`div.${kind}`, { "aria-busy": "true" }, help("Drawing…"));
  picture.catch((problem) => notice("error", problem.message)).then((element) => placeholder.replaceWith(element));
  return placeholder;
}

function figures(result) {
  const { scores, seconds, options, stability } = result;
  const steadiness = result.warning_codes.includes("unstable") ? "labels unstable" : "of the labels";
  const figure = (name, value, note) => el("div", {}, el("dt", {}, name), el("dd", {}, el("strong", {}, value), help(note)));
  const scored = scores && `NMI ${scores.nmi.toFixed(2)}, ARI ${scores.ari.toFixed(2)}`;
  return el(
    "dl.figures",
    {},
    figure("Clusters", count(result.n_clusters), `${result.n_clusters_candidates.length ? "counted from the data, and cut " : ""}by ${options.affinity} affinity`),
    scores && figure("Accuracy", `${(100 * scores.accuracy).toFixed(1)}%`, scored),
    stability !== null && figure("Stability", stability.toFixed(2), `${steadiness}: how well other good partitions agree`),
    figure("Duality gap", result.duality_gap.toExponential(1), result.converged ? "Z is certified optimal; the labels are not" : "Z has not converged"),
    figure("Iterations", count(result.iterations), `objective ${+result.objective.toPrecision(6)}`),
    figure("Error weight μ", `${+result.mu.toPrecision(4)}`, `${scaling(result)}; Z has rank ${result.rank}`),
    figure("Seconds", (seconds.solve + seconds.cluster).toFixed(2), `${seconds.solve.toFixed(2)} for the solve`),
  );
}

function aboutTheCount({ n_clusters, n_clusters_candidates }) {
  const others = n_clusters_candidates.slice(1).map((each) => each.n_clusters);
  return `If they jump after the first ${n_clusters}, the graph supports that many clusters.` + (others.length ? ` Runners-up: ${others.join(", ")}.` : "");
}

function aboutDimensions({ clusters }) {
  const dimensions = clusters.map((each) => each.dimension);
  const [least, most] = [Math.min(...dimensions), Math.max(...dimensions)];
  return `Estimated dimension: ${least === most ? `${most} each` : `${least} to ${most}`}.`;
}
