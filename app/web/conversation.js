// A piece of work: a job and its revisions, of which one is shown. Edits are saved one after another.

import { everyItem, fetchLabels, request } from "./api.js";
import { useClusterIds } from "./charts.js";
import { announce, pause, report, UNFINISHED } from "./dom.js";
import { fieldsOf, sampleKeys } from "./edits.js";
import { outbox } from "./outbox.js";

const RETRY_MILLISECONDS = 1500;
const CHANGED_ELSEWHERE = "This work was changed elsewhere, perhaps in another tab. You now see those changes, and History lists them.";

// `onChange` is called when another job is shown, and `onWaiting` when the unsaved edits change.
export async function converse(firstJob, { onChange, onWaiting }) {
  const box = outbox(firstJob.root_id, () => announce("warning", "This browser has no room to keep an edit. Stay on this page until it is saved."));
  const talk = { job: null, result: null, known: new Map(), steps: [], currentId: null, trouble: null, unsaved: box.all, path: () => `/v1/jobs/${talk.job.id}` };
  let saving = null;

  async function take(job) {
    const path = `/v1/jobs/${job.id}`;
    const [summary, labels, { names }] = await Promise.all([request(`${path}/result?labels=false`), fetchLabels(`${path}/arrays/labels.npy`), talk.result ?? request(`${path}/names`)]);
    const result = { ...summary, labels, names };
    talk.keys ??= sampleKeys(result.names);
    const known = Object.entries(result.options.known_labels ?? {}).map(([key, name]) => [talk.keys.sampleOf(key), name]);
    Object.assign(talk, { job, result, known: new Map(known) });
    useClusterIds(result.cluster_ids);
    history.replaceState(null, "", `/jobs/${job.id}`);
  }

  async function currentJob() {
    const [current] = (await request(`/v1/jobs?root_id=${firstJob.root_id}&current=true`)).items;
    if (!current) throw Object.assign(new Error("This work has been deleted, so nothing more can be saved."), { isDeleted: true });
    return current;
  }

  const loadSteps = async () => (talk.steps = (await everyItem(`/v1/jobs?root_id=${firstJob.root_id}&status=succeeded`)).reverse());

  async function finished(job) {
    while (UNFINISHED.includes(job.status)) job = await request(`/v1/jobs/${job.id}?wait=20`);
    return job;
  }

  // Shows what another tab or a program has done, and returns whether there was anything.
  async function catchUp() {
    const current = await currentJob();
    if (current.id === talk.currentId) return false;
    await Promise.all([take(current), loadSteps()]);
    talk.currentId = current.id;
    announce("warning", CHANGED_ELSEWHERE);
    onChange();
    onWaiting();
    return true;
  }

  talk.undoStep = () => talk.steps.find(({ id }) => id === talk.job.parent_id) ?? (talk.job.parent_id && talk.steps.findLast(({ created_at }) => created_at < talk.job.created_at));
  talk.redoStep = () => talk.steps.findLast(({ parent_id }) => parent_id === talk.job.id);

  // An edit's request is stored before it is sent, so that a repeat is the very same request.
  async function move(edit) {
    if (!edit.sent) {
      if ((await catchUp()) && edit.kind !== "go") return;
      const to = edit.to ?? (edit.kind === "undo" ? talk.undoStep() : talk.redoStep())?.id;
      if (!to) return;
      box.put(Object.assign(edit, { sent: { to } }));
    }
    await take(await request(`/v1/jobs/${edit.sent.to}/current`, { method: "POST" }));
    talk.currentId = talk.job.id;
  }

  async function revise(edit) {
    if (!edit.sent) {
      const fields = fieldsOf(edit, talk);
      if (!fields) return;
      box.put(Object.assign(edit, { sent: { parent: talk.job.id, body: JSON.stringify({ ...fields, if_current: talk.currentId }) } }));
    }
    const { parent, body } = edit.sent;
    const job = await finished(await request(`/v1/jobs/${parent}/revisions`, { method: "POST", body, headers: { "Idempotency-Key": edit.id } }));
    if (job.status !== "succeeded") throw new Error(`An edit could not be made. ${job.error?.detail ?? "It was cancelled."}`);
    await take(job);
    talk.currentId = job.id;
    if (!talk.steps.some(({ id }) => id === job.id)) talk.steps.push(job);
  }

  // Returns whether the edit is dealt with. If not, it is made again on top of the news.
  async function save(edit) {
    try {
      await (["undo", "redo", "go"].includes(edit.kind) ? move(edit) : revise(edit));
      return true;
    } catch (problem) {
      if (problem.code === "idempotency_key_reused") return catchUp().then(() => true); // Another tab has sent it.
      if (!["not_current", "not_found"].includes(problem.code)) throw problem;
      if (problem.latest_id) await finished({ id: problem.latest_id, status: "queued" });
      const hasNews = await catchUp();
      if (problem.code === "not_found" && !hasNews) {
        await loadSteps();
        throw new Error("That step has been deleted.");
      }
      if (!hasNews && talk.job.id !== edit.sent.parent) announce("warning", CHANGED_ELSEWHERE);
      box.put({ ...edit, sent: null });
      return false;
    }
  }

  async function saveAll() {
    for (let edit; (edit = box.all()[0]); ) {
      const shown = talk.job;
      try {
        if (await save(edit)) box.remove(edit);
        talk.trouble = null;
      } catch (problem) {
        if (problem.status === 401) return report(problem);
        talk.trouble = problem.passing || [429, 500].includes(problem.status) ? problem : null;
        if (talk.trouble) {
          onWaiting();
          await pause(RETRY_MILLISECONDS);
          continue;
        }
        (problem.isDeleted ? box.all() : [edit]).forEach(box.remove);
        report(problem);
      }
      if (talk.job !== shown) onChange();
      onWaiting();
    }
  }

  // Everything that changes the shown job takes its turn here.
  function inTurn(work) {
    const turn = (saving = Promise.resolve(saving).then(work).finally(() => saving === turn && (saving = null)));
    return turn;
  }

  talk.resume = () => inTurn(saveAll);
  talk.discard = () => (box.all().forEach(box.remove), (talk.trouble = null), onWaiting());
  talk.saved = async () => {
    while (saving) await saving;
    if (box.all().length) await talk.resume();
  };

  // Answers, and moves of the slider, join a like edit that is still waiting for its turn.
  talk.edit = (edit) => {
    const last = box.all().at(-1);
    if (last?.kind !== edit.kind || last.sent || !["answer", "level"].includes(edit.kind)) box.add(edit);
    else if (edit.kind === "level") box.put({ ...last, ...edit });
    else box.put({ ...last, pairs: [...last.pairs, ...edit.pairs], agreed: [...last.agreed, ...edit.agreed] });
    if (document.querySelector("#announcement .error")) announce();
    onWaiting();
    talk.resume();
  };
  talk.answer = (pairs, agreed = []) => talk.edit({ kind: "answer", pairs, agreed });

  // The known labels as they will be once everything is saved.
  talk.answers = () => new Map([...new Map([...talk.known, ...box.all().flatMap(({ pairs }) => pairs ?? [])])].filter(([, name]) => name !== null));

  const lookForNews = () => document.hidden || saving || inTurn(() => catchUp().catch((problem) => problem.passing || report(problem)));
  addEventListener("focus", lookForNews);
  document.addEventListener("visibilitychange", lookForNews);

  const [current] = await Promise.all([currentJob(), take(firstJob), loadSteps()]);
  talk.currentId = current.id;
  return talk;
}
