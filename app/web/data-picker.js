// Choosing a file, and showing how the service read it.

import { fetchBlob, request } from "./api.js";
import { button, card, el, help, notice, shapeOf } from "./dom.js";
import { fields, filledIn } from "./fields.js";

export function dataPicker(readingOptions, onDataset) {
  let file = null;
  let ownDataset = null;
  let latest = 0;

  const outcome = el("div.stack.notices", { "aria-live": "polite" });
  const form = el("form.stack", { hidden: true }, fields(readingOptions, ["samples"], "More ways to read the file"));
  form.onchange = upload;
  form.onsubmit = (event) => event.preventDefault();
  const input = el("input", { type: "file", hidden: true, onchange: () => choose(input.files[0]) });
  const zone = el(
    "div.drop",
    {},
    el("p", {}, "Drop a matrix here"),
    el("div.row", {}, button("Choose a file", () => input.click()), button("Try an example", chooseExample)),
    help(".npy, .npz, .mat, or CSV or other text, also gzipped"),
    input,
  );
  document.ondragover = (event) => (event.preventDefault(), zone.classList.add("over"));
  document.ondragleave = () => zone.classList.remove("over");
  document.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    choose(event.dataTransfer.files[0]);
  };

  function choose(chosen) {
    if (!chosen) return;
    file = chosen;
    input.value = "";
    form.reset();
    form.hidden = false;
    upload();
  }

  function chooseExample() {
    fetchBlob("/v1/example.npy").then((blob) => choose(new File([blob], "example.npy")), refuse);
  }

  function discard(dataset) {
    if (dataset) request(`/v1/datasets/${dataset.id}`, { method: "DELETE" }).catch(() => {});
  }

  async function upload() {
    const turn = ++latest;
    discard(ownDataset);
    onDataset((ownDataset = null));
    const bar = el("progress", { "aria-label": "Upload" });
    outcome.replaceChildren(help(`Reading ${file.name}…`), bar);
    const body = filledIn(form);
    body.append("file", file);
    const onProgress = (share) => (share < 1 ? (bar.value = share) : bar.removeAttribute("value"));
    try {
      const dataset = await request("/v1/datasets", { method: "POST", body, onProgress });
      if (turn === latest) show((ownDataset = dataset));
      else discard(dataset);
    } catch (problem) {
      if (turn === latest) refuse(problem);
    }
  }

  function show(dataset) {
    outcome.replaceChildren(
      el("p.shape", {}, shapeOf(dataset)),
      help(`${dataset.name}, read as a ${dataset.shape.join(" × ")} array`),
      ...dataset.warnings.map((text) => notice("note", text)),
    );
    onDataset(dataset);
  }

  function refuse(problem) {
    const answer = (text, name, value) => button(text, () => ((form.elements[name].value = value), upload()));
    const { code, candidates, option, shape } = problem;
    let answers = [];
    if (code === "variable_required") {
      answers = candidates.map(({ name, shape }) => answer(`${name} (${shape.join(" × ")})`, "variable", name));
    } else if (code === "ambiguous_table") {
      const values = [...form.elements[option].options].map(({ value }) => value).filter(Boolean);
      answers = values.map((value) => answer(`${option}=${value}`, option, value));
    } else if (code === "sample_axes_required") {
      answers = ["0", `${shape.length - 1}`, "0,1"].map((axes) => answer(`sample_axes=${axes}`, "sample_axes", axes));
    }
    outcome.replaceChildren(notice("error", problem.message), el("div.row", {}, answers));
  }

  return { element: card("1. Data", zone, outcome, form), show };
}
