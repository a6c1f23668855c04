// Jobs, experiments and datasets. The search and the number of pages are kept in the address.

import { pause, request } from "./api.js";
import { storedKey } from "./key.js";
import {
  badge,
  button,
  card,
  checkbox,
  help,
  html,
  link,
  notice,
  row,
  scrolling,
  table,
} from "./parts.js";
import { report, set, setIn, state, withdraw } from "./state.js";
import { counted, fixed, MODELS, percent, short, sizeOf, when } from "./words.js";

const KINDS = ["jobs", "experiments", "datasets"];
const [PAGE_SIZE, MOST_PAGES] = [25, 100];
const OF_OTHER_KEYS =
  "A key sees only its own jobs. Those from before there were keys are kept: " +
  "`ladmap keys create NAME --take-over local` makes a key that has them.";

export async function open() {
  document.title = "Jobs · ladmap";
  const asked = Object.fromEntries(new URLSearchParams(location.search));
  set({ isOpen: true, asked, lists: {}, ticked: [], trouble: null });
  for (;;) {
    try {
      for (const kind of KINDS) await refresh(kind);
      set({ trouble: null });
    } catch (problem) {
      if (!problem.passing) throw problem;
      set({
        trouble: `${problem.message} This list may be out of date, and the page keeps trying.`,
      });
    }
    do await pause(2000);
    while (document.hidden);
  }
}

async function refresh(kind) {
  const { asked } = state;
  const filters = kind === "jobs" ? { current: true, q: asked.q?.trim() ?? "" } : {};
  const pages = Math.min(MOST_PAGES, +asked[kind] || 1);
  let [items, cursor] = [[], ""];
  for (let page = 0; page < pages && cursor !== null; page++) {
    const query = new URLSearchParams({ limit: PAGE_SIZE, ...filters, ...(cursor && { cursor }) });
    const answer = await request(`/v1/${kind}?${query}`);
    [items, cursor] = [[...items, ...answer.items], answer.next_cursor];
  }
  if (asked === state.asked) setIn("lists", { [kind]: { items, hasMore: cursor !== null } });
}

function ask(kind, changes) {
  setIn("asked", changes);
  const address = new URLSearchParams(Object.entries(state.asked).filter(([, value]) => value));
  history.replaceState(null, "", `/jobs${address.size ? `?${address}` : ""}`);
  refresh(kind).catch(report);
}

export function view() {
  const { lists, ticked, trouble, asked } = state;
  const canCompare = ticked.length === 2 && ticked[0].dataset.sha256 === ticked[1].dataset.sha256;
  const compare = () =>
    location.assign(`/compare?${ticked.map(({ id }) => `job=${id}`).join("&")}`);
  return html`<h1>Jobs</h1>
    ${trouble && notice("error", trouble)}
    ${
      lists.experiments?.items.length > 0 &&
      card(
        "Experiments",
        paged("experiments", ["Experiment", "Status", "Succeeded", "Created"], experimentCells),
      )
    }
    <section class="card">
      <div class="row finding">
        <input type="search" maxlength="255" value=${asked.q ?? ""}
          placeholder="Search by name or model" aria-label="Search by name or model"
          onInput=${(event) => ask("jobs", { q: event.target.value })} />
        ${button("Compare", compare, { disabled: !canCompare })}
        ${!canCompare && help("Tick two jobs on the same data.")}
      </div>
      ${lists.jobs && (lists.jobs.items.length ? paged("jobs", JOB_HEADINGS, jobCells) : noJobs())}
    </section>
    ${
      lists.datasets?.items.length > 0 &&
      card("Datasets", paged("datasets", ["Name", "Samples × features", "Uploaded"], datasetCells))
    }`;
}

function paged(kind, headings, cellsOf) {
  const { items, hasMore } = state.lists[kind];
  const older = () => ask(kind, { [kind]: (+state.asked[kind] || 1) + 1 });
  return [
    scrolling(
      kind,
      table(
        "wide",
        headings,
        items.map(cellsOf),
        items.map(({ id }) => id),
      ),
    ),
    hasMore && row(button(`Show older ${kind}`, older)),
  ];
}

function noJobs() {
  if (state.asked.q?.trim()) return html`<p>No job has such a name or model.</p>`;
  return html`<p>No jobs yet. <a href="/">Start one.</a></p>${storedKey() && help(OF_OTHER_KEYS)}`;
}

const JOB_HEADINGS = [
  "Data",
  "Model",
  "Accuracy",
  "Status",
  "k",
  "μ",
  "ARI",
  "Stability",
  "Samples × features",
  "Changed",
];

function jobCells(job) {
  const { mu, n_clusters, scores, stability } = job.outcome ?? job.options;
  const { model = "lrr", baseline } = job.options;
  const others = state.ticked.filter(({ id }) => id !== job.id);
  const box = checkbox(
    others.length < state.ticked.length,
    (isTicked) => set({ ticked: isTicked ? [...others, job] : others }),
    { disabled: job.status !== "succeeded", "aria-label": `Compare ${job.dataset.name}` },
  );
  return [
    html`<div class="ticked">${box}<div>
      <a href="/jobs/${job.id}">${job.dataset.name}</a>
      ${job.parent_id && help(job.change ?? "Edited")}
    </div></div>`,
    html`<abbr title=${MODELS[model]}>${model}</abbr>${baseline && " (baseline)"}`,
    percent(scores?.accuracy),
    badge(job.status),
    n_clusters,
    short(mu, 3),
    fixed(scores?.ari, 2),
    fixed(stability, 2),
    sizeOf(job.dataset),
    when(job.created_at),
  ];
}

async function deleteDataset({ id, name }) {
  if (!confirm(`Delete the dataset ${name}?`)) return;
  await request(`/v1/datasets/${id}`, { method: "DELETE" });
  withdraw("error");
  await refresh("datasets");
}

function datasetCells(dataset) {
  const remove = link(
    "Delete",
    () => deleteDataset(dataset).catch(report),
    `Delete ${dataset.name}`,
  );
  const actions = row(html`<a href="/?dataset=${dataset.id}">Cluster it</a>`, remove);
  return [
    html`<div class="row spread"><span>${dataset.name}</span>${actions}</div>`,
    sizeOf(dataset),
    when(dataset.created_at),
  ];
}

function experimentCells({ id, status, counts, dataset_ids, options, created_at }) {
  const isVaried = (name) =>
    Array.isArray(options[name]) && !["batch", "image_shape"].includes(name);
  const varied = Object.keys(options).filter(isVaried).join(" and ");
  const title = counted(dataset_ids.length, "dataset") + (varied && `, varying ${varied}`);
  return [
    html`<a href="/experiments/${id}">${title}</a>`,
    badge(status),
    `${counts.succeeded} of ${d3.sum(Object.values(counts))}`,
    when(created_at),
  ];
}
