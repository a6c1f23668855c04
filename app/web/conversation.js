// A piece of work is a job and its revisions. The current one is shown. Edits are saved in turn.

import { everyItem, fetchLabels, pause, request, UNFINISHED } from "./api.js";
import { fieldsOf, sampleKeys } from "./edits.js";
import { add, amend, readOutbox, remove } from "./outbox.js";
import { announce, report, set, state, withdraw } from "./state.js";

const RETRY_MILLISECONDS = 1500;
const MOVES = ["undo", "redo", "go"];
const CHANGED_ELSEWHERE =
  "This work was changed elsewhere, perhaps in another tab. You now see those changes, and " +
  "History lists them.";
const MOVED_ON =
  "That address was of another step. This is the work as it stands, and History lists every step.";
const DELETED = "This work has been deleted, so nothing more can be saved.";

let turns = null;

export const jobPath = () => `/v1/jobs/${state.job.id}`;
const familyPath = () => `/v1/jobs?root_id=${state.job.root_id}`;
const loadSteps = async () => (await everyItem(`${familyPath()}&status=succeeded`)).reverse();

export async function openWork() {
  const [current, { names }] = await Promise.all([currentJob(), request(`${jobPath()}/names`)]);
  if (!readOutbox().length && current.id !== state.job.id) announce("note", MOVED_ON);
  set({ names, keys: sampleKeys(names), steps: await loadSteps() });
  await show(current);
  addEventListener("storage", readOutbox);
  addEventListener("focus", lookForNews);
  document.addEventListener("visibilitychange", lookForNews);
  inTurn(saveAll);
}

async function currentJob() {
  const [current] = (await request(`${familyPath()}&current=true`)).items;
  if (!current) throw Object.assign(new Error(DELETED), { isDeleted: true });
  return current;
}

async function show(job) {
  const path = `/v1/jobs/${job.id}`;
  const [summary, labels] = await Promise.all([
    request(`${path}/result?labels=false`),
    fetchLabels(`${path}/arrays/labels.npy`),
  ]);
  const isListed = (id) => state.steps.some((step) => step.id === id);
  let { steps } = state;
  if (!isListed(job.id)) steps = isListed(job.parent_id) ? [...steps, job] : await loadSteps();
  const given = Object.entries(summary.options.known_labels ?? {});
  const known = new Map(given.map(([key, name]) => [state.keys.sampleOf(key), name]));
  set({ job, steps, known, result: { ...summary, labels } });
}

// Shows what another tab or a program has done, and returns whether there was anything.
async function catchUp() {
  const current = await currentJob();
  if (current.id === state.job.id) return false;
  set({ steps: await loadSteps() });
  await show(current);
  announce("warning", CHANGED_ELSEWHERE);
  return true;
}

function lookForNews() {
  if (document.hidden || turns) return;
  inTurn(() => catchUp().catch((problem) => problem.passing || report(problem)));
  inTurn(saveAll);
}

async function finished(job) {
  while (UNFINISHED.includes(job.status)) job = await request(`/v1/jobs/${job.id}?wait=20`);
  return job;
}

// If the parent has been deleted, the step before takes its place.
export function undoStep() {
  const { steps, job } = state;
  const parent = steps.find(({ id }) => id === job.parent_id);
  return parent ?? (job.parent_id && steps.findLast((step) => step.created_at < job.created_at));
}

export const redoStep = () => state.steps.findLast(({ parent_id }) => parent_id === state.job.id);

// An edit's request is stored before it is sent, so that a repeat is the very same request.
function noteSent(edit, sent) {
  amend(edit, { sent });
  return sent;
}

async function move(edit) {
  if (!edit.sent && (await catchUp()) && edit.kind !== "go") return;
  const to = edit.sent?.to ?? edit.to ?? (edit.kind === "undo" ? undoStep() : redoStep())?.id;
  if (!to) return;
  noteSent(edit, { to });
  await show(await request(`/v1/jobs/${to}/current`, { method: "POST" }));
}

function revisionRequest(edit) {
  const [fields, parent] = [fieldsOf(edit, state), state.job.id];
  const body = JSON.stringify({ ...fields, if_current: parent });
  return fields && noteSent(edit, { parent, body });
}

async function revise(edit) {
  const sent = edit.sent ?? revisionRequest(edit);
  if (!sent) return;
  const options = { method: "POST", body: sent.body, headers: { "Idempotency-Key": edit.id } };
  const job = await finished(await request(`/v1/jobs/${sent.parent}/revisions`, options));
  if (job.status !== "succeeded") {
    throw new Error(`An edit could not be made. ${job.error?.detail ?? "It was cancelled."}`);
  }
  // A repeat can be answered with a step that is no longer the current one.
  await (job.is_current ? show(job) : catchUp());
}

// Returns whether the edit is dealt with. If not, it is made again on top of the news.
async function save(edit) {
  try {
    await (MOVES.includes(edit.kind) ? move(edit) : revise(edit));
    return true;
  } catch (problem) {
    const wasSentByAnotherTab = problem.code === "idempotency_key_reused";
    if (!wasSentByAnotherTab && !["not_current", "not_found"].includes(problem.code)) throw problem;
    if (problem.latest_id) await finished({ id: problem.latest_id, status: "queued" });
    if (!(await catchUp()) && problem.code === "not_found") {
      set({ steps: await loadSteps() });
      throw new Error("That step has been deleted.");
    }
    if (!wasSentByAnotherTab) noteSent(edit, null);
    return wasSentByAnotherTab;
  }
}

async function saveAll() {
  for (let edit; ([edit] = readOutbox()).length;) {
    try {
      if (await save(edit)) remove([edit]);
      set({ obstacle: null });
    } catch (problem) {
      if (problem.status === 401) return report(problem);
      const isPassing = problem.passing || [429, 500].includes(problem.status);
      set({ obstacle: isPassing ? problem : null });
      if (isPassing) {
        await pause(RETRY_MILLISECONDS);
        continue;
      }
      remove(problem.isDeleted ? state.unsaved : [edit]);
      report(problem);
    }
  }
  // Another tab may have sent the last of them.
  if (state.obstacle) await catchUp().catch(() => {});
  set({ obstacle: null });
}

// Everything that changes the shown job takes its turn here.
function inTurn(work) {
  const turn = Promise.resolve(turns).then(work);
  const own = (turns = turn.finally(() => turns === own && (turns = null)));
}

export async function everythingSaved() {
  inTurn(saveAll);
  while (turns) await turns;
  if (state.unsaved.length) throw new Error("Some edits are not yet saved.");
}

// A move of the slider replaces one that is still waiting for its turn.
export function makeEdit(edit) {
  const last = readOutbox().at(-1);
  if (edit.kind === "level" && last?.kind === "level" && !last.sent) amend(last, edit);
  else add(edit);
  withdraw("error", "note");
  inTurn(saveAll);
}

export const answer = (pairs, agreed = []) => makeEdit({ kind: "answer", pairs, agreed });

// The known labels as they will be once everything is saved.
export function answers() {
  const latest = new Map([...state.known, ...state.unsaved.flatMap(({ pairs }) => pairs ?? [])]);
  return new Map([...latest].filter(([, name]) => name !== null));
}

// The name of the cluster with this id, as it will be once everything is saved.
export function newNameOf(id) {
  return state.unsaved.findLast(({ kind, cluster }) => kind === "rename" && cluster === id)?.name;
}
