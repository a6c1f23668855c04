// Form fields, made from the options in the service's own OpenAPI document.

import { request } from "./api.js";
import { aside, FileButton, html, link, row } from "./parts.js";
import { setIn, state } from "./state.js";
import { MODELS } from "./words.js";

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
  absent: "Entries that have no line",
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
  const of = (path) =>
    paths[path].post.requestBody.content["multipart/form-data"].schema.properties;
  const { file, name, true_labels, ...reading } = of("/v1/datasets");
  const { metadata, webhook, ...forPeople } = of("/v1/jobs");
  const ofJob = Object.entries(forPeople).filter(
    ([key]) => key === "true_labels" || !(key in of("/v1/datasets")),
  );
  return { reading, job: Object.fromEntries(ofJob) };
}

export const presetOf = (schema) => String(schema.default ?? "");

// Null if the option is typed.
export function choicesOf(schema) {
  const kinds = schema.anyOf ?? [schema];
  if (kinds.some((kind) => ["integer", "number"].includes(kind.type))) return null;
  const choices = kinds.flatMap(
    (kind) => kind.enum ?? (kind.type === "boolean" ? ["true", "false"] : []),
  );
  return choices.length ? choices : null;
}

// The options that say something, as texts.
export function filledIn(values, schemas) {
  const trimmed = Object.entries(values).map(([name, text]) => [name, text.trim()]);
  const isSaid = ([name, text]) =>
    Object.hasOwn(schemas, name) && text && text !== presetOf(schemas[name]);
  return Object.fromEntries(trimmed.filter(isSaid));
}

// With `takesSeveral`, the value is the choices between commas, and each has a menu.
function menus(name, schema, value, { onInput, onChange, takesSeveral }, attributes) {
  const [choices, preset] = [choicesOf(schema), presetOf(schema)];
  const chosen = (value || preset).split(",").map((each) => each.trim());
  const offered = preset || chosen.length > 1 ? choices : ["", ...choices];
  const unused = choices.find((each) => !chosen.includes(each));
  function choose(values) {
    onInput(name, values.join(","));
    onChange?.();
  }
  const words = (each) => (name === "model" ? `${MODELS[each]} (${each})` : (WORDS[each] ?? each));
  const menu = (own, place) => html`<div class="menu">
    <select ...${place ? { "aria-label": `Another ${name}` } : attributes} value=${own}
      onChange=${(event) => choose(chosen.with(place, event.target.value))}>
      ${offered.map((each) => html`<option value=${each}>${words(each)}</option>`)}
    </select>
    ${
      chosen.length > 1 && link("Remove", () => choose(chosen.toSpliced(place, 1)), `Remove ${own}`)
    }
  </div>`;
  const canAdd = takesSeveral && chosen[0] && unused;
  const add = () => choose([...chosen, unused]);
  return [
    chosen.map(menu),
    canAdd && row(link("Compare with another", add, `Add another ${name}`)),
  ];
}

function fileControl(name, file, { onFile }, attributes) {
  return row(
    html`<${FileButton} text="Choose its file" onFiles=${([own]) => onFile(name, own)}
      ...${attributes} />`,
    file && [aside(file.name), link("Remove", () => onFile(name, null), `Remove ${file.name}`)],
  );
}

function field(name, form) {
  const [schema, value] = [form.schemas[name], form.values[name] ?? ""];
  const attributes = { id: `option-${name}`, name, "aria-describedby": `help-${name}` };
  const isFile = schema.format === "binary";
  function drop(event) {
    event.preventDefault();
    event.stopPropagation();
    form.onFile(name, event.dataTransfer.files[0]);
  }
  const control = isFile
    ? fileControl(name, form.files[name], form, attributes)
    : choicesOf(schema)
      ? menus(name, schema, value, form, attributes)
      : html`<input type="text" ...${attributes} value=${value} placeholder=${presetOf(schema)}
          spellcheck=${false} onChange=${form.onChange}
          onInput=${(event) => form.onInput(name, event.target.value)} />`;
  return html`<div class="field" key=${name} onDrop=${isFile ? drop : null}>
    <label for=${attributes.id}>${TITLES[name] ?? schema.title} <code>${name}</code></label>
    ${control}
    <p class="help" id="help-${name}">${schema.description}</p>
  </div>`;
}

// The `first` options are in view, and the others are folded under `summary`. `form` has their
// `schemas` and `values`, and what to do as they change.
export function fields(form, { first, summary }) {
  const grid = (names) => html`<div class="grid">${names.map((name) => field(name, form))}</div>`;
  const folded = Object.keys(form.schemas).filter((name) => !first.includes(name));
  return html`${grid(first)}
    <details open=${Boolean(state.unfolded[summary])}
      onToggle=${(event) => setIn("unfolded", { [summary]: event.target.open })}>
      <summary>${summary}</summary>${grid(folded)}
    </details>`;
}

// No option that is set stays out of sight.
export function unfoldFor(names, { first, summary }) {
  if (names.some((name) => !first.includes(name))) setIn("unfolded", { [summary]: true });
}
