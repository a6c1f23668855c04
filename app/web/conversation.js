// A job and its revisions, of which one is shown. Edits are sent one after another.

import { request } from "./api.js";
import { useColourSlots } from "./charts.js";
import { pause, UNFINISHED } from "./dom.js";

// `onChange` is called when another job is shown, and `onBusy` when work starts or ends.
export async function converse(firstJob, { onChange, onBusy, onProblem }) {
  let [queue, waiting, answers] = [Promise.resolve(), 0, null];
  const talk = { job: null, result: null, known: new Map(), slots: [], path: () => `/v1/jobs/${talk.job.id}` };

  async function take(job) {
    const result = await request(`/v1/jobs/${job.id}/result`);
    talk.slots = talk.result ? inheritedSlots(talk, result) : result.cluster_names.map((_, label) => label);
    talk.keys ??= sampleKeys(result.names);
    const known = Object.entries(result.options.known_labels ?? {}).map(([key, name]) => [talk.keys.sampleOf(key), name]);
    Object.assign(talk, { job, result, known: new Map(known) });
    useColourSlots(talk.slots);
  }

  function inTurn(work) {
    onBusy(++waiting > 0);
    onProblem(null);
    queue = queue.then(work).catch(onProblem).then(onChange).finally(() => onBusy(--waiting > 0));
    return queue;
  }

  async function go(job) {
    await take(job);
    if (location.pathname !== `/jobs/${job.id}`) history.pushState(null, "", `/jobs/${job.id}`);
  }

  async function send(edits) {
    let job = await request(`${talk.path()}/revisions`, { method: "POST", body: JSON.stringify(edits) });
    while (UNFINISHED.includes(job.status)) {
      job = await request(`/v1/jobs/${job.id}?wait=20`).catch((problem) => (problem.passing ? pause(2000).then(() => job) : Promise.reject(problem)));
    }
    if (job.status !== "succeeded") throw new Error(job.error?.detail ?? "The revision was cancelled.");
    await go(job);
  }

  talk.knownLabels = (pairs) => Object.fromEntries([...pairs].map(([sample, name]) => [talk.keys.keyOf(sample), name]));
  talk.revise = (edits) => inTurn(() => send(edits));
  talk.undo = () => inTurn(async () => talk.job.parent_id && go(await request(`/v1/jobs/${talk.job.parent_id}`)));

  // Answers that arrive while a revision runs go into the next one together.
  talk.answer = (pairs) => {
    const isFirst = !answers;
    answers = new Map([...(answers ?? []), ...pairs]);
    if (!isFirst) return;
    inTurn(() => {
      const [given, classes] = [answers, new Set(talk.known.values())];
      answers = null;
      // To answer with the name of a cluster that is no class yet is to mean that very cluster.
      const meant = [...new Set(given.values())].filter((name) => talk.result.cluster_names.includes(name) && !classes.has(name));
      return send({ known_labels: talk.knownLabels(given), names: Object.fromEntries(meant.map((name) => [name, name])) });
    });
  };

  window.onpopstate = () => inTurn(async () => take(await request(`/v1${location.pathname}`)));
  await take(firstJob);
  return talk;
}

// A sample goes by its name if no other has it, and otherwise by its index.
function sampleKeys(names) {
  const places = new Map();
  names?.forEach((name, sample) => places.set(name, places.has(name) ? null : sample));
  return {
    keyOf: (sample) => (places.get(names?.[sample]) === sample ? names[sample] : `${sample}`),
    sampleOf: (key) => places.get(key) ?? +key,
  };
}

// A cluster keeps the colour of the earlier one that it shares the most samples with.
function inheritedSlots({ result: before, slots }, after) {
  const shared = new Map();
  after.labels.forEach((label, sample) => {
    const pair = label * before.n_clusters + before.labels[sample];
    if (label >= 0 && before.labels[sample] >= 0) shared.set(pair, (shared.get(pair) ?? 0) + 1);
  });
  const [found, taken] = [after.cluster_names.map(() => null), new Set()];
  for (const [pair] of [...shared].sort((a, b) => b[1] - a[1])) {
    const [label, slot] = [Math.floor(pair / before.n_clusters), slots[pair % before.n_clusters]];
    if (found[label] === null && !taken.has(slot)) taken.add((found[label] = slot));
  }
  const spare = d3.range(2 * found.length).filter((slot) => !taken.has(slot));
  return found.map((slot) => slot ?? spare.shift());
}
