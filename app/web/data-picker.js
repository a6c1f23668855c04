// Choosing a file or stored datasets, and showing how the service read them.

import {
  chooseExample,
  chooseFiles,
  listStored,
  read,
  READING_FIELDS,
  readWith,
  setReadingOptions,
  tickStored,
} from "./choosing.js";
import { columnSwitches } from "./column-switches.js";
import { choicesOf, fields } from "./fields.js";
import { aside, button, card, checkbox, FileButton, help, html, notice, row } from "./parts.js";
import { report, set, state } from "./state.js";
import { count, shapeOf, sizeOf, when } from "./words.js";

const MOST_AXES_OFFERED = 5;
const FORMATS =
  "NumPy, MATLAB, CSV, Excel, Parquet, JSON Lines, .h5ad, Matrix Market, a text on each line, " +
  "several pictures, a video, or a zip of pictures, of .txt files or of an ENVI scene";
const EXAMPLE =
  "The example has 480 samples from six subspaces, a fifth of them corrupted. Run should find " +
  "six clusters, and give the corrupted samples the highest outlier scores.";
const READ_AGAIN =
  "This dataset is stored as it was read. To leave out columns, or to set an option that a note " +
  "names, choose its file again above.";

const choose = (files) => chooseFiles(files).catch(report);

export function takeDrops() {
  document.ondragover = (event) => {
    event.preventDefault();
    set({ isDragging: true });
  };
  document.ondragleave = () => set({ isDragging: false });
  document.addEventListener("drop", () => set({ isDragging: false }), { capture: true });
  document.ondrop = (event) => {
    event.preventDefault();
    if (event.dataTransfer.files.length) choose([...event.dataTransfer.files]);
  };
}

export function dataPicker() {
  const { upload, stored, absent, isDragging } = state;
  const gone = absent > 1 ? `${absent} datasets of this link are` : "The dataset of this link is";
  return card(
    "1. Data",
    html`<div class="drop ${isDragging ? "over" : ""} ${upload?.isReading ? "reading" : ""}">
      <p>Drop a matrix, a table, texts or pictures here</p>
      ${row(
        html`<${FileButton} text="Choose a file" multiple onFiles=${choose} />`,
        button("Try an example", chooseExample),
      )}
      ${help(FORMATS)}
      <progress aria-label="Upload" value=${upload?.share ?? 0} />
    </div>`,
    stored.length > 0 && storedList(),
    absent > 0 && notice("warning", `${gone} not there: deleted, or of another key.`),
    html`<div class="stack notices" aria-live="polite">
      ${upload ? ofUpload(upload) : ofStored()}
    </div>`,
    upload && readingForm(upload),
  );
}

function storedList() {
  function choice(dataset) {
    const isChosen = state.datasets.some(({ id }) => id === dataset.id);
    return html`<label key=${dataset.id}>
      ${checkbox(isChosen, (isTicked) => tickStored(dataset, isTicked))}
      <span>${dataset.name} ${aside(`${sizeOf(dataset)} · ${when(dataset.created_at)}`)}</span>
    </label>`;
  }
  return html`<details>
    <summary>Or use data already uploaded</summary>
    <div class="stack">
      <div class="choices">${state.stored.map(choice)}</div>
      ${state.storedCursor && row(button("Show older datasets", () => listStored().catch(report)))}
    </div>
  </details>`;
}

function readingForm({ options }) {
  const onInput = (name, value) => setReadingOptions({ [name]: value });
  const form = { schemas: state.schemas.reading, values: options, onInput, onChange: read };
  return html`<form class="stack" onSubmit=${(event) => event.preventDefault()}>
    ${fields(form, READING_FIELDS)}
  </form>`;
}

const described = (dataset, options) => [
  html`<p class="shape">${shapeOf(dataset)}</p>`,
  help(`${dataset.name}, read as a ${dataset.shape.join(" × ")} array`),
  columnSwitches(dataset, options),
  dataset.warnings.map((text) => notice("note", text)),
];

function ofStored() {
  const { datasets } = state;
  if (datasets.length === 1) return [described(datasets[0], null), help(READ_AGAIN)];
  const names = help(datasets.map(({ name }) => name).join(", "));
  return datasets.length > 1 && [html`<p class="shape">${datasets.length} datasets</p>`, names];
}

function ofUpload({ file, options, dataset, problem }) {
  if (problem) return [notice("error", problem.message), row(answersTo(problem))];
  if (!dataset) return help(`Reading ${file.name}…`);
  const truth = options.labels_variable;
  const hasAxes = dataset.shape.length > 2 && !["images", "video"].includes(dataset.format);
  return [
    described(dataset, options),
    file.name === "example.npy" && help(EXAMPLE),
    truth
      ? notice("note", `The true labels are ${truth}. They score the result, and never affect it.`)
      : row(offersOfLabels(dataset.warnings)),
    hasAxes && row(axesButtons(dataset.shape)),
  ];
}

const answer = (text, changes) => button(text, () => readWith(changes));

// The reader says in its warnings what could be the true labels.
function offersOfLabels(warnings) {
  const found = (pattern) => warnings.flatMap((text) => text.match(pattern)?.[1] ?? []);
  const [samples] = found(/^The matrix may be transposed.* samples=(\w+)\.$/);
  return found(/labels_variable=(.+?)(?: scores against it)?\.$/).map((name) => {
    const text = `Use ${name === "folder" ? "the folders" : name} as true labels`;
    if (!samples) return answer(text, { labels_variable: name });
    return answer(`${text}, with the samples in ${samples}`, { labels_variable: name, samples });
  });
}

// Every set of axes that leaves one for the features.
function axesButtons(shape) {
  const axes = shape.map((_, axis) => axis);
  const grown = (sets, axis) => [...sets, ...sets.map((some) => [...some, axis])];
  const subsets =
    shape.length > MOST_AXES_OFFERED
      ? axes.map((axis) => [axis])
      : axes.reduce(grown, [[]]).slice(1, -1);
  return d3
    .sort(subsets, (some) => some.length)
    .map((some) => {
      const samples = some.reduce((product, axis) => product * shape[axis], 1);
      return answer(`sample_axes=${some}: ${count(samples)} samples`, { sample_axes: `${some}` });
    });
}

function answersTo({ code, candidates, option, shape }) {
  switch (code) {
    case "variable_required":
      return candidates.map(({ name, shape }) =>
        answer(shape.length ? `${name} (${shape.join(" × ")})` : name, { variable: name }),
      );
    case "ambiguous_table":
      return choicesOf(state.schemas.reading[option]).map((value) =>
        answer(`${option}=${value}`, { [option]: value }),
      );
    case "sample_axes_required":
      return axesButtons(shape);
    default:
      return button("Try again", read);
  }
}
