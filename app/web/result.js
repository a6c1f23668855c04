// A succeeded job: its figures, downloads and pictures.

import { download, request } from "./api.js";
import { button, card, count, el, help, notice } from "./dom.js";
import { affinityPicture, eigenvaluePicture, outlierPicture, outlierTable, sizePicture, viewPicture } from "./pictures.js";

const DOWNLOADS = { "Labels (.csv)": "labels.csv", "Everything (.npz)": "result.npz", "Everything (.mat)": "result.mat" };

export async function showResult(holder, notices, path, report) {
  const result = await request(`${path}/result`);
  notices.prepend(...result.warnings.map((text) => notice("warning", text)));
  const outliers = request(`${path}/pictures/outliers`);
  const downloads = Object.entries(DOWNLOADS).map(([text, name]) => button(text, () => download(`${path}/${name}`).catch(report)));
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
  );
}

function later(picture, kind = "plot.square") {
  const placeholder = el(`div.${kind}`, { "aria-busy": "true" }, help("Drawing…"));
  picture.catch((problem) => notice("error", problem.message)).then((element) => placeholder.replaceWith(element));
  return placeholder;
}

function figures(result) {
  const { scores, seconds, options } = result;
  const figure = (name, value, note) => el("div", {}, el("dt", {}, name), el("dd", {}, el("strong", {}, value), help(note)));
  const scored = scores && `NMI ${scores.nmi.toFixed(2)}, ARI ${scores.ari.toFixed(2)}`;
  return el(
    "dl.figures",
    {},
    figure("Clusters", count(result.n_clusters), result.n_clusters_candidates.length ? "counted from the data" : `by ${options.affinity} affinity`),
    scores && figure("Accuracy", `${(100 * scores.accuracy).toFixed(1)}%`, scored),
    figure("Duality gap", result.duality_gap.toExponential(1), result.converged ? "certified optimal" : "not converged"),
    figure("Iterations", count(result.iterations), `objective ${+result.objective.toPrecision(6)}`),
    figure("Error weight μ", `${+result.mu.toPrecision(4)}`, `Z has rank ${result.rank}`),
    figure("Seconds", (seconds.solve + seconds.cluster).toFixed(2), `${seconds.solve.toFixed(2)} for the solve`),
  );
}

function aboutTheCount({ n_clusters, n_clusters_candidates }) {
  const others = n_clusters_candidates.slice(1).map((each) => each.n_clusters);
  return `A jump after the first ${n_clusters} supports that many clusters.` + (others.length ? ` Runners-up: ${others.join(", ")}.` : "");
}

function aboutDimensions({ clusters }) {
  const dimensions = clusters.map((each) => each.dimension);
  const [least, most] = [Math.min(...dimensions), Math.max(...dimensions)];
  return `Estimated dimension: ${least === most ? `${most} each` : `${least} to ${most}`}.`;
}
