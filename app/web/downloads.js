// Downloads. Each waits until every edit is saved, and is then of the work as it stands.

import { download, fetchBlob, save } from "./api.js";
import { colourOf, INK } from "./charts.js";
import { everythingSaved, jobPath } from "./conversation.js";
import { aside, button, row } from "./parts.js";
import { announce, report, setIn, state, withdraw } from "./state.js";

const TABLES = ["text", "jsonl", "xlsx", "parquet", "h5ad"];
const [SCENE_SIDE, LINE, LEGEND_WIDTH] = [640, 22, 240];

function waitingButton(text, work) {
  async function start() {
    setIn("downloading", { [text]: true });
    try {
      if (state.unsaved.length) announce("note", "The download starts once your edits are saved.");
      await everythingSaved();
      await work();
      withdraw("note");
    } catch (problem) {
      report(problem);
    }
    setIn("downloading", { [text]: false });
  }
  return button(text, start, { disabled: state.downloading?.[text] });
}

// The file is named after the job's data, unless it is `of` other data, which `sending` sends.
export function downloadButton(text, name, { of = state.job.dataset.name, sending } = {}) {
  return waitingButton(text, () => download(`${jobPath()}/${name}`, of, sending?.()));
}

export function downloadRow() {
  const [{ repairs, nonzeros, options }, { format, grid }] = [state.result, state.job.dataset];
  const isParted = options.model === "rpca";
  const isRepaired = !isParted && (repairs.missing_entries || repairs.replaced_entries);
  const files = {
    "Report (.html)": "report.html",
    "Labels (.csv)": "labels.csv",
    "Your file, with the clusters": TABLES.includes(format) && "annotated",
    "Markers (.csv)": "markers.csv",
    "Everything (.npz)": "result.npz",
    "Everything (.mat)": "result.mat",
    "Model (.ladmap)": "model.ladmap",
    "Sparse Z (.npz)": nonzeros && "arrays/Z.npz",
    "Repaired matrix (.npy)": isRepaired && "arrays/repaired.npy",
    "Low-rank part (.npy)": isParted && "arrays/low_rank.npy",
    "Sparse part (.npy)": isParted && "arrays/sparse.npy",
    "Map (.png)": grid && "labels.png",
  };
  return row(
    aside("Download"),
    Object.entries(files).map(([text, name]) => (name ? downloadButton(text, name) : null)),
    grid && waitingButton("Map with a legend (.png)", saveWithLegend),
  );
}

async function saveWithLegend() {
  const { result, job } = state;
  const scene = await createImageBitmap(await fetchBlob(`${jobPath()}/labels.png`));
  const scale = Math.max(1, Math.floor(SCENE_SIDE / Math.max(scene.width, scene.height)));
  const [width, height] = [scale * scene.width, scale * scene.height];
  const legendHeight = LINE * (result.n_clusters + 1);
  const canvas = new OffscreenCanvas(width + LEGEND_WIDTH, Math.max(height, legendHeight));
  const context = canvas.getContext("2d");
  context.font = `14px ${Chart.defaults.font.family}`;
  Object.assign(context, { imageSmoothingEnabled: false, fillStyle: "#fff" });
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.drawImage(scene, 0, 0, width, height);
  result.cluster_names.forEach((name, label) => {
    context.fillStyle = colourOf(label, result);
    context.fillRect(width + 14, LINE * label + 10, 14, 14);
    context.fillStyle = INK;
    context.fillText(name, width + 36, LINE * (label + 1), LEGEND_WIDTH - 44);
  });
  save(await canvas.convertToBlob(), job.dataset.name, "map.png");
}
