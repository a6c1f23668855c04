// Downloads. Each waits until every edit is saved, and is then of the work as it stands.

import { download, fetchBlob, save } from "./api.js";
import { colourOf } from "./charts.js";
import { announce, button, el, report } from "./dom.js";

const TABLES = ["text", "jsonl", "xlsx", "parquet", "h5ad"];
const [SCENE_SIDE, LINE, LEGEND_WIDTH] = [640, 22, 240];

function waitingButton(talk, text, work) {
  const made = button(text, async () => {
    made.disabled = true;
    try {
      if (talk.unsaved().length) announce("note", "The download starts once your edits are saved.");
      await talk.saved();
      await work();
      if (!document.querySelector("#announcement .warning")) announce();
    } catch (problem) {
      report(problem);
    }
    made.disabled = false;
  });
  return made;
}

export const downloadButton = (talk, text, name) => waitingButton(talk, text, () => download(`${talk.path()}/${name}`));

export function downloadRow(talk) {
  const [{ repairs, nonzeros, options }, { format, grid }] = [talk.result, talk.job.dataset];
  const isParted = options.model === "rpca";
  const files = {
    "Report (.html)": "report.html",
    "Labels (.csv)": "labels.csv",
    "Your file, with the clusters": TABLES.includes(format) && "annotated",
    "Markers (.csv)": "markers.csv",
    "Everything (.npz)": "result.npz",
    "Everything (.mat)": "result.mat",
    "Model (.ladmap)": "model.ladmap",
    "Sparse Z (.npz)": nonzeros && "arrays/Z.npz",
    "Repaired matrix (.npy)": !isParted && (repairs.missing_entries || repairs.replaced_entries) && "arrays/repaired.npy",
    "Low-rank part (.npy)": isParted && "arrays/low_rank.npy",
    "Sparse part (.npy)": isParted && "arrays/sparse.npy",
    "Map (.png)": grid && "labels.png",
  };
  const buttons = Object.entries(files).filter(([, name]) => name).map(([text, name]) => downloadButton(talk, text, name));
  return el("div.row", {}, el("span.help", {}, "Download"), buttons, grid && waitingButton(talk, "Map with a legend (.png)", () => saveWithLegend(talk)));
}

async function saveWithLegend(talk) {
  const scene = await createImageBitmap(await fetchBlob(`${talk.path()}/labels.png`));
  const names = talk.result.cluster_names;
  const scale = Math.max(1, Math.floor(SCENE_SIDE / Math.max(scene.width, scene.height)));
  const [width, height] = [scale * scene.width, scale * scene.height];
  const canvas = el("canvas", { width: width + LEGEND_WIDTH, height: Math.max(height, LINE * (names.length + 1)) });
  const context = Object.assign(canvas.getContext("2d"), { imageSmoothingEnabled: false, fillStyle: "#fff", font: `14px ${Chart.defaults.font.family}` });
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.drawImage(scene, 0, 0, width, height);
  names.forEach((name, label) => {
    context.fillStyle = colourOf(label);
    context.fillRect(width + 14, LINE * label + 10, 14, 14);
    context.fillStyle = "#1b2230";
    context.fillText(name, width + 36, LINE * (label + 1), LEGEND_WIDTH - 44);
  });
  canvas.toBlob((blob) => save(blob, "map.png"));
}
