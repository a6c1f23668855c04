// Form fields, made from the options in the service's own OpenAPI document.

import { request } from "./api.js";
import { el } from "./dom.js";

const TITLES = {
  n_clusters: "Number of clusters",
  mu: "Error weight μ",
  model: "Model",
  l1_ratio: "Share of the l1 penalty",
  noise_level: "Level of dense noise",
  baseline: "As the model's authors run it",
  window: "Window of a recording",
  max_side: "Longest side of pictures",
  treat_as: "What the numbers are",
  features: "Describe the samples by",
  image_shape: "Height and width of pictures",
  text_column: "Column of texts",
  batch: "Batches",
  use_columns: "Only these columns",
  drop_columns: "Columns to leave out",
  categories: "Columns of categories",
  follows: "Keep the names of this job",
  affine: "Affine subspaces",
  spatial: "Neighbours' window",
  ignore_label: "True label to ignore",
  normalize: "Unit length",
  repair: "Repair damage",
  allow_noise: "Leave out noise points",
  missing: "Values for missing",
  layout: "Layout of the table",
  tol: "Tolerance",
  max_iter: "Most iterations",
  samples: "Samples are",
  header: "Header row",
  index: "Column of row names",
  decimal: "Decimal mark",
  labels_variable: "True labels in the file",
  known_variable: "Known labels in the file",
  known_labels: "Known labels from a file",
  true_labels: "True labels from a file",
};
const WORDS = { "": "automatic", true: "yes", false: "no" };

export async function loadOptions() {
  const { paths } = await request("/openapi.json");
  const of = (path) => paths[path].post.requestBody.content["multipart/form-data"].schema.properties;
  const { file, name, true_labels, ...reading } = of("/v1/datasets");
  const { metadata, webhook, ...forPeople } = of("/v1/jobs");
  const ofJob = Object.entries(forPeople).filter(([key]) => key === "true_labels" || !(key in of("/v1/datasets")));
  return { reading, job: Object.fromEntries(ofJob) };
}

function control(schema) {
  if (schema.format === "binary") return el("input", { type: "file" });
  const kinds = schema.anyOf ?? [schema];
  const choices = kinds.flatMap((kind) => kind.enum ?? (kind.type === "boolean" ? ["true", "false"] : []));
  const preset = String(schema.default ?? "");
  const isFree = kinds.some((kind) => ["integer", "number"].includes(kind.type));
  if (isFree || !choices.length) return el("input", { type: "text", placeholder: preset, spellcheck: false });
  const option = (value) => el("option", { value, defaultSelected: value === preset }, WORDS[value] ?? value);
  return el("select", {}, [...(preset ? [] : [""]), ...choices].map(option));
}

function field(name, schema) {
  const input = Object.assign(control(schema), { name, id: `option-${name}` });
  input.dataset.preset = input.value;
  input.setAttribute("aria-describedby", `help-${name}`);
  return el(
    "div.field",
    {},
    el("label", { htmlFor: input.id }, TITLES[name] ?? schema.title, " ", el("code", {}, name)),
    input,
    el("p.help", { id: `help-${name}` }, schema.description),
  );
}

// The `first` options in view, and the others folded under `summary`.
export function fields(schemas, first, summary) {
  const grid = (names) => el("div.grid", {}, names.map((name) => field(name, schemas[name])));
  const rest = Object.keys(schemas).filter((name) => !first.includes(name));
  return [grid(first), el("details", {}, el("summary", {}, summary), grid(rest))];
}

export function filledIn(form) {
  const data = new FormData();
  for (const [name, value] of new FormData(form)) {
    if (value instanceof File ? value.name : value.trim()) data.append(name, value.trim?.() ?? value);
  }
  return data;
}

export function reset(form, names) {
  for (const name of names) form.elements[name].value = form.elements[name].dataset.preset;
}

export function fill(form, values) {
  for (const [name, value] of Object.entries(values)) {
    let input = form.elements[name];
    // A list of values to try fits no menu.
    if (input?.options && `${value}`.includes(",")) {
      const box = el("input", { type: "text", name, id: input.id });
      box.dataset.preset = input.dataset.preset;
      input.replaceWith(box);
      input = box;
    }
    if (input && input.type !== "file" && value !== null) input.value = name === "batch" && Array.isArray(value) ? JSON.stringify(value) : value;
    if (input?.closest("details") && input.value !== (input.dataset.preset ?? "")) input.closest("details").open = true;
  }
}
