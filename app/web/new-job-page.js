// The form. What it holds is also in the address, so that Back, a reload and a link all restore it.

import { formOf, newId, request } from "./api.js";
import { listStored, readingEnded, restore } from "./choosing.js";
import { dataPicker, takeDrops } from "./data-picker.js";
import { fields, filledIn, loadOptions, unfoldFor } from "./fields.js";
import { keep, kept } from "./kept-files.js";
import { card, checkbox, help, html, notice } from "./parts.js";
import { report, set, setIn, state } from "./state.js";
import { useLayoutEffect } from "./vendor/preact-hooks.js";
import { counted, when } from "./words.js";

export const width = "narrow";

const JOB_FIELDS = {
  first: ["n_clusters", "mu", "model", "affine", "spatial"],
  summary: "More options",
};
// Their commas do not part values to compare.
const SINGLE_VALUED = ["ignore_label", "batch", "image_shape"];
const LONGEST_IN_ADDRESS = 500;
const LAST_RUN = "ladmap-run";
const LEAD =
  "Get clusters, their bases and the outliers, from a low-rank representation that is proven " +
  "optimal. No option needs tuning.";
const TO_COMPARE =
  "To compare settings, put several values in a box, as in 0.1, 1, 10, add another choice to a " +
  "menu, or choose several datasets.";
const GIVEN_MU =
  "With μ given, the model runs on the numbers as they are. Photos and texts get no encoder, " +
  "pictures no wavelets and series no filters. Nothing is repaired or scaled, and no graphs are " +
  "blended. Leave μ empty to keep all that, or set each under More options.";

export async function open() {
  const query = new URLSearchParams(location.search);
  const schemas = await loadOptions();
  set({ schemas, stored: [], unfolded: {}, datasets: [], labelFiles: {}, keepsLabels: true });
  const from = query.get("from");
  const isFresh = from && query.size === 1;
  const earlier =
    from && (await earlierJob(from).catch((problem) => (isFresh ? Promise.reject(problem) : null)));
  const ids = query.getAll("dataset");
  const datasets = isFresh
    ? [earlier.dataset]
    : (await Promise.all(ids.map(datasetIfThere))).flat();
  const options = filledIn(isFresh ? earlier.given : Object.fromEntries(query), schemas.job);
  const labelFiles = (datasets.length && (await kept("labels", datasets[0].id))) || {};
  await restore(datasets);
  unfoldFor(Object.keys({ ...options, ...labelFiles }), JOB_FIELDS);
  set({ isOpen: true, earlier, options, labelFiles, absent: ids.length - datasets.length });
  takeDrops();
  if (isFresh) document.getElementById("option-n_clusters").focus();
  await offerEarlierWork(!query.size).catch(report);
}

// This also asks for a key, if one is needed, before a long upload.
async function offerEarlierWork(isBlank) {
  await listStored();
  if (isBlank) set({ latest: (await request("/v1/jobs?current=true&limit=1")).items[0] });
}

const datasetIfThere = (id) =>
  request(`/v1/datasets/${encodeURIComponent(id)}`).catch((problem) =>
    problem.code === "not_found" ? [] : Promise.reject(problem),
  );

// Its options are as they were asked for, so that what was automatic stays so.
async function earlierJob(id) {
  const path = `/v1/jobs/${encodeURIComponent(id)}`;
  const [job, options] = await Promise.all([request(path), request(`${path}/options`)]);
  const result = job.status === "succeeded" ? await request(`${path}/result?labels=false`) : null;
  if (result && options.n_clusters) options.n_clusters = result.n_clusters;
  const asText = ([name, value]) => [
    name,
    name === "batch" && Array.isArray(value) ? JSON.stringify(value) : `${value ?? ""}`,
  ];
  return {
    ...job,
    given: Object.fromEntries(Object.entries(options).map(asText)),
    answers: Object.keys(result?.options.known_labels ?? {}).length,
    hasTruth: Boolean(result?.scores),
  };
}

const typed = () => filledIn(state.options, state.schemas.job);
const valuesOf = ([name, text]) =>
  SINGLE_VALUED.includes(name) ? [text] : text.split(",").map((each) => each.trim());
const jobCount = () =>
  Object.entries(typed()).reduce(
    (product, each) => product * valuesOf(each).length,
    state.datasets.length,
  );

function canKeepLabels() {
  const { earlier, datasets } = state;
  if (!(earlier?.answers || earlier?.hasTruth) || datasets.length !== 1) return false;
  return ["sha256", "n_samples"].every((name) => datasets[0][name] === earlier.dataset[name]);
}
const takesLabels = () => state.keepsLabels && canKeepLabels();

// Keeps the address and the label files in step with the form.
function Remembering() {
  const { earlier, datasets, labelFiles } = state;
  const query = new URLSearchParams([
    ...(earlier ? [["from", earlier.id]] : []),
    ...datasets.map(({ id }) => ["dataset", id]),
    ...Object.entries(typed()).filter(([, text]) => text.length < LONGEST_IN_ADDRESS),
  ]);
  const [address, first] = [query.size ? `/?${query}` : "/", datasets[0]?.id];
  useLayoutEffect(() => history.replaceState(null, "", address), [address]);
  useLayoutEffect(() => void (first && keep("labels", first, labelFiles)), [first, labelFiles]);
  return null;
}

function jobBody() {
  const labels = takesLabels() && { labels_from: state.earlier.id };
  return formOf({ ...typed(), ...state.labelFiles, ...labels, dataset_id: state.datasets[0].id });
}

function experimentBody() {
  if (Object.keys(state.labelFiles).length) {
    throw new Error(
      "An experiment takes labels only from its datasets. Name them under " +
        "“More ways to read the file”.",
    );
  }
  if (takesLabels() && state.earlier.answers) {
    throw new Error(
      "An experiment cannot take your answers. Untick “Keep”, or run one job at a time.",
    );
  }
  const lists = Object.entries(typed()).map((each) => [each[0], valuesOf(each)]);
  const options = lists.map(([name, values]) => [name, values.length > 1 ? values : values[0]]);
  const dataset_ids = state.datasets.map(({ id }) => id);
  return JSON.stringify({ dataset_ids, options: Object.fromEntries(options) });
}

// Until an answer arrives, the same form has the same key, so a second Run starts nothing new.
function idempotencyKey() {
  const files = Object.values(state.labelFiles).map((file) => [file.name, file.lastModified]);
  const form = JSON.stringify([state.datasets.map(({ id }) => id), typed(), files, takesLabels()]);
  const last = JSON.parse(sessionStorage.getItem(LAST_RUN));
  const key = last?.form === form ? last.key : newId();
  sessionStorage.setItem(LAST_RUN, JSON.stringify({ form, key }));
  return key;
}

async function start() {
  const [kind, body] = jobCount() > 1 ? ["experiments", experimentBody()] : ["jobs", jobBody()];
  const headers = { "Idempotency-Key": idempotencyKey() };
  const { id } = await request(`/v1/${kind}`, { method: "POST", body, headers });
  sessionStorage.removeItem(LAST_RUN);
  location.assign(`/${kind}/${id}`);
}

async function run(event) {
  event.preventDefault();
  set({ isStarting: true, problem: null });
  try {
    await readingEnded(); // A click on Run may itself have changed how the file is read.
    if (state.datasets.length) return await start();
  } catch (problem) {
    set({ problem });
  }
  set({ isStarting: false });
  document.querySelector("main .error")?.scrollIntoView({ block: "center" });
}

function chooseLabelFile(name, file) {
  const { [name]: replaced, ...others } = state.labelFiles;
  set({ labelFiles: file ? { ...others, [name]: file } : others });
}

function keepingLabels({ answers, hasTruth, parent_id }) {
  const labels = [answers && `the ${counted(answers, "answer")}`, hasTruth && "the true labels"];
  const rest = parent_id ? " Merges, splits and moved samples stay with the earlier job." : "";
  return html`<label class="ticked">
    ${checkbox(state.keepsLabels, (keepsLabels) => set({ keepsLabels }))}
    Keep ${labels.filter(Boolean).join(" and ")}.${rest}
  </label>`;
}

function offerToContinue({ id, dataset, change, created_at }) {
  const details = ["", change, when(created_at)].filter((each) => each !== null).join(" · ");
  return notice("note", html`<a href="/jobs/${id}">Continue with ${dataset.name}</a>${details}`);
}

export function view() {
  const { datasets, upload, earlier, latest, problem, isStarting } = state;
  const form = {
    schemas: state.schemas.job,
    values: state.options,
    files: state.labelFiles,
    takesSeveral: true,
    onInput: (name, value) => setIn("options", { [name]: value }),
    onFile: chooseLabelFile,
  };
  const canRun = !isStarting && (datasets.length || upload?.isReading);
  return html`<${Remembering} />
    <h1>Find the subspaces in your data</h1>
    <p class="lead">${LEAD}</p>
    ${latest && offerToContinue(latest)}
    ${dataPicker()}
    <form class="stack" onSubmit=${run}>
      ${card("2. Options", help(TO_COMPARE), fields(form, JOB_FIELDS))}
      ${typed().mu && notice("note", GIVEN_MU)}
      ${canKeepLabels() && keepingLabels(earlier)}
      ${problem && notice("error", problem.message)}
      <div class="row">
        <button class="primary" disabled=${!canRun}>Run</button>
        <span class="help" aria-live="polite">
          ${jobCount() > 1 && `An experiment of ${jobCount()} jobs`}
        </span>
      </div>
    </form>`;
}
