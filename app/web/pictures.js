// The plots and tables of a result.

import { axis, BLUE, colourOf, GREY, plot } from "./charts.js";
import { nameOf } from "./likeness.js";
import { Canvas, help, html, link, scrolling, table } from "./parts.js";
import { select } from "./questions.js";
import { percent } from "./words.js";

const NOTHING = "There is nothing to draw, as Z is zero or the samples are too few.";
const STRIP_SHARE = 0.02;

export function affinityPicture({ labels, rows }, result) {
  if (!rows.length) return help(NOTHING);
  const [size, strip] = [rows.length, Math.ceil(rows.length * STRIP_SHARE)];
  function paint(context) {
    const image = context.createImageData(size, size);
    rows.flat().forEach((shade, index) => image.data.set([20, 40, 100, shade], 4 * index));
    context.putImageData(image, strip, strip);
    labels.forEach((label, index) => {
      context.fillStyle = colourOf(label, result);
      context.fillRect(strip + index, 0, 1, strip);
      context.fillRect(0, strip + index, strip, 1);
    });
  }
  return html`<${Canvas} class="matrix" width=${size + strip} height=${size + strip} role="img"
    aria-label="Affinity matrix" paint=${paint} of=${[rows]} />`;
}

function bars(description, [x, y], labels, dataset, callbacks = {}) {
  const scales = { x: axis(x, { grid: { display: false } }), y: axis(y, { ticks: {} }) };
  const options = { scales, plugins: { tooltip: { callbacks } } };
  return plot(description, "bar", { labels, datasets: [dataset] }, options);
}

export function eigenvaluePicture({ eigenvalues, n_clusters }) {
  if (!eigenvalues.length) return help(NOTHING);
  const dataset = {
    data: eigenvalues.map((y, index) => ({ x: index + 1, y })),
    backgroundColor: eigenvalues.map((_, index) => (index < n_clusters ? BLUE : GREY)),
    borderWidth: 0,
    pointRadius: 4,
    clip: false,
  };
  const scales = {
    x: axis("smallest first", { bounds: "data", offset: true }),
    y: axis("eigenvalue", { ticks: {}, min: 0 }),
  };
  return plot("Laplacian eigenvalues", "scatter", { datasets: [dataset] }, { scales });
}

export function sizePicture(result) {
  const { clusters, cluster_names } = result;
  const backgroundColor = clusters.map((_, label) => colourOf(label, result));
  const dataset = { data: clusters.map(({ size }) => size), backgroundColor };
  const tooltip = { afterLabel: (item) => `dimension ${clusters[item.dataIndex].dimension}` };
  return bars("Samples in each cluster", ["cluster", "samples"], cluster_names, dataset, tooltip);
}

export function outlierPicture({ edges, counts }) {
  const labels = counts.map((_, index) => edges[index].toFixed(edges.at(-1) < 0.2 ? 3 : 2));
  const dataset = { data: counts, backgroundColor: BLUE, categoryPercentage: 1 };
  return bars("Histogram of outlier scores", ["score", "samples"], labels, dataset);
}

export function outlierTable({ highest }, { cluster_names }) {
  const cells = ({ sample, label, score }) => [
    link(nameOf(sample), () => select([sample])),
    cluster_names[label] ?? "none",
    score.toFixed(3),
  ];
  return table("tight", ["Sample", "Cluster", "Score"], highest.map(cells));
}

export function meanSpectra({ clusters, axis: labels }, result) {
  function curve({ label, mean }) {
    const colour = colourOf(label, result);
    const style = {
      borderColor: colour,
      backgroundColor: colour,
      borderWidth: 1.5,
      pointRadius: 0,
    };
    return { label: result.cluster_names[label], data: mean, ...style };
  }
  const options = {
    scales: { x: axis("band"), y: axis("mean value", { ticks: {} }) },
    interaction: { mode: "index", intersect: false },
    plugins: { legend: { display: true } },
  };
  const data = { labels, datasets: clusters.map(curve) };
  return plot("Mean spectrum of each cluster", "line", data, options, "plot square");
}

const SOURCES = {
  solved: "the certified Z",
  approximate: "an approximate Z",
  samples: "the samples",
};

export function candidateTable(candidates) {
  const cells = (each) => [
    each.affinity + (each.chosen ? " (chosen)" : ""),
    each.mu,
    each.rank,
    each.n_clusters,
    each.score?.toFixed(3) ?? "…",
    each.weight ? percent(each.weight) : "",
    SOURCES[each.source],
  ];
  const headings = ["Affinity", "μ", "Rank", "Clusters", "Score", "Weight", "Made from"];
  return scrolling("Partitions", table("tight wide", headings, candidates.map(cells)));
}
