// One job: its progress while it runs, and then its result to steer.

import { pause, request, UNFINISHED } from "./api.js";
import { convergence } from "./convergence.js";
import { everythingSaved, jobPath, openWork } from "./conversation.js";
import { readOutbox, remove } from "./outbox.js";
import { aside, badge, button, card, help, html, memo, notice, row } from "./parts.js";
import { candidateTable } from "./pictures.js";
import { Result } from "./result.js";
import { report, set, state } from "./state.js";
import { shapeOf, when } from "./words.js";
import { prepareWorkbench, Workbench } from "./workbench.js";

export const width = "wide";

const SLOW_START_MILLISECONDS = 10_000;

export async function open(id) {
  const job = await request(`/v1/jobs/${id}`);
  document.title = `${job.dataset.name} · ladmap`;
  set({ isOpen: true, job, trace: { rows: [], attempt: job.attempts } });
  await keepTrying(follow);
  if (state.job.status !== "succeeded") return;
  await prepareWorkbench();
  await keepTrying(openWork);
}

async function keepTrying(work) {
  for (;;) {
    try {
      await work();
      return set({ trouble: null });
    } catch (problem) {
      if (!problem.passing) throw problem;
      set({ trouble: `${problem.message} The job is safe, and this page keeps trying.` });
      await pause(2000);
    }
  }
}

async function follow() {
  while (UNFINISHED.includes(state.job.status)) {
    await extendTrace(); // While the job runs, one page a turn is enough to keep up.
    set({ job: await request(`${jobPath()}?wait=0.4`), trouble: null });
  }
  while (await extendTrace());
}

// Returns whether there is more.
async function extendTrace() {
  const { rows, attempt } = state.trace;
  const page = await request(`${jobPath()}/trace?after=${rows.length}`);
  const isRestarted = page.attempt !== attempt;
  set({ trace: { rows: isRestarted ? [] : [...rows, ...page.items], attempt: page.attempt } });
  return isRestarted || (page.items.length > 0 && page.next_after !== null);
}

function doing({ status, progress, attempts, created_at }) {
  if (status === "running") return progress.stage + (attempts > 1 ? ` (attempt ${attempts})` : "");
  return Date.now() - new Date(created_at) > SLOW_START_MILLISECONDS ? "no worker is free yet" : "";
}

async function deleteJob() {
  if (!confirm("Delete this job with all its edits, and its data if no other job uses it?")) return;
  await request(`${jobPath()}?family=true`, { method: "DELETE" });
  remove(readOutbox());
  await request(`/v1/datasets/${state.job.dataset.id}`, { method: "DELETE" }).catch(() => {});
  location.assign("/jobs");
}

function runAgain(event) {
  if (!state.unsaved?.length) return;
  event.preventDefault();
  everythingSaved().then(() => location.assign(`/?from=${state.job.id}`), report);
}

function heading(job, isUnfinished) {
  const cancel = () => request(`${jobPath()}/cancel`, { method: "POST" }).catch(report);
  return html`<div class="row spread">
    <div class="row title">
      <h1>${job.dataset.name}</h1>
      <p class="lead">${shapeOf(job.dataset)} · ${when(job.created_at)}</p>
    </div>
    ${row(
      html`<span class="row" role="status">
        ${badge(job.status)}${isUnfinished && aside(doing(job))}
      </span>`,
      isUnfinished && button("Cancel", cancel),
      job.experiment_id &&
        html`<a class="button" href="/experiments/${job.experiment_id}">Its experiment</a>`,
      html`<a class="button" href="/?from=${job.id}" onClick=${runAgain}>
        Run again with other options
      </a>`,
      button("Delete", () => deleteJob().catch(report)),
    )}
  </div>`;
}

export function view() {
  const { job, result, trace, trouble } = state;
  const { fraction, candidates } = job.progress;
  const isUnfinished = UNFINISHED.includes(job.status);
  const scoring = help("Each is scored with no labels, and higher is better.");
  return html`${heading(job, isUnfinished)}
    ${isUnfinished && html`<progress aria-label="Progress" value=${fraction} />`}
    ${trouble && notice("error", trouble)}
    ${result && html`<${Workbench} />`}
    <div class="stack notices" id="notices">
      ${job.error && notice("error", job.error.detail)}
      ${result?.warnings.map((text) => notice("warning", text))}
      ${job.dataset.warnings.map((text) => notice("note", text))}
    </div>
    ${candidates.length > 0 && card("Partitions tried so far", candidateTable(candidates), scoring)}
    ${result && html`<${Result} />`}
    ${memo([trace], () => convergence(trace.rows, job.options))}`;
}
