// What is asked: the samples that the user has selected, or else the service's next question.

import { pause, request } from "./api.js";
import { answer, answers, jobPath, makeEdit, newNameOf } from "./conversation.js";
import { spelledOut } from "./edits.js";
import { loadPicture } from "./likeness.js";
import { report, set, state } from "./state.js";

// So many questions are kept ready with their pictures, so that answering never waits for a worker.
const [READY, FEWEST_READY] = [25, 15];
const MOST_QUESTIONS = 1000;

let [isAsking, isStale] = [false, false];

function openQuestions() {
  const [given, { queue, skipped }] = [answers(), state];
  return (queue ?? []).filter(({ sample }) => !given.has(sample) && !skipped.has(sample));
}

export const hasMoreQuestions = () => !state.queue || openQuestions().length > 0;

// The question on show stays, as the user may be typing its answer. One that cannot be shown waits.
function advance() {
  const { question, skipped, pictures } = state;
  if (question && !answers().has(question.sample) && !skipped.has(question.sample)) return;
  set({ question: openQuestions().find(({ sample }) => pictures.has(sample)) ?? null });
}

async function fetchQuestions() {
  const limit = Math.min(MOST_QUESTIONS, READY + state.skipped.size + state.unsaved.length);
  const { items } = await request(`${jobPath()}/questions?limit=${limit}`);
  const shown = state.question?.sample;
  const question =
    state.question && (items.find((each) => each.sample === shown) ?? { sample: shown });
  // Questions that are ready stay behind the new ones, whose pictures may never arrive.
  const isNew = new Set(items.map(({ sample }) => sample));
  const older = openQuestions().filter(
    ({ sample }) => !isNew.has(sample) && state.pictures.has(sample),
  );
  set({ question, queue: [...items, ...older.slice(0, READY).map(({ sample }) => ({ sample }))] });
  for (const { sample } of openQuestions()) {
    await loadPicture(sample);
    advance();
  }
}

async function ask() {
  isStale = true;
  if (isAsking) return;
  isAsking = true;
  while (isStale) {
    isStale = false;
    await fetchQuestions().catch((problem) => {
      isStale ||= problem.passing;
      return problem.passing ? pause(2000) : report(problem);
    });
  }
  isAsking = false;
}

// After another step is shown. An answer that has been undone is asked for again.
export function renewQuestions(knownBefore) {
  const undone = [...knownBefore.keys()].filter((sample) => !answers().has(sample));
  if (undone.length === 1 && !state.typed) set({ question: { sample: undone[0] } });
  advance();
  ask();
}

export function select(selected) {
  // One sample stands for its like, as an answer does. Many are a shape that was meant.
  set({ selected, includesTheirLike: selected.length === 1, offer: null });
  document.getElementById("its-class").focus({ preventScroll: true });
  document.querySelector(".question").scrollIntoView({ block: "nearest" });
}

function finish() {
  set({ selected: [], typed: "", offer: null });
  advance();
  document.getElementById("its-class").focus({ preventScroll: true });
  if (openQuestions().length < FEWEST_READY) ask();
}

export function skip() {
  if (!state.selected.length && state.question) state.skipped.add(state.question.sample);
  finish();
}

export const askedSamples = () =>
  state.selected.length ? state.selected : state.question ? [state.question.sample] : [];

// A null name forgets their labels.
export function label(samples, name, agreed) {
  const movesJustThese = state.selected.length && name !== null && !state.includesTheirLike;
  if (samples.length && movesJustThese) makeEdit({ kind: "assign", name, samples });
  else if (samples.length)
    answer(
      samples.map((sample) => [sample, name]),
      agreed,
    );
  finish();
}

export function release(samples) {
  makeEdit({ kind: "release", samples });
  finish();
}

// Answers that a selection covers are replaced only if the user says so.
export function give(name) {
  const [samples, given] = [askedSamples(), answers()];
  if (samples.length < 2) return void (samples.length && label(samples, name));
  const unlike = samples.filter((sample) => given.get(sample) !== name);
  const unanswered = unlike.filter((sample) => !given.has(sample));
  if (unanswered.length === unlike.length) label(unlike, name);
  else set({ offer: { name, unlike, unanswered } });
}

// A typed "5" is a class of that name. Only agreeing means the cluster that is numbered 5.
function agree() {
  const { result, question } = state;
  const own = result.labels[question.sample];
  const [name, id] = [result.cluster_names[own], result.cluster_ids[own]];
  if (newNameOf(id) || result.given_names.includes(name)) return give(newNameOf(id) ?? name);
  const spelled = name && spelledOut(name, result);
  if (spelled) label([question.sample], spelled, [[id, spelled]]);
}

export function classes() {
  const waiting = state.unsaved.flatMap(({ name }) => name ?? []);
  return [...new Set([...state.result.given_names, ...answers().values(), ...waiting])];
}

export function submit() {
  const name = state.typed.trim();
  if (!askedSamples().length) return;
  if (!name) return void (state.selected.length || agree());
  const isAlike = (each) => each.localeCompare(name, undefined, { sensitivity: "base" }) === 0;
  const alike = !classes().includes(name) && classes().find(isAlike);
  if (alike) set({ offer: { name, alike } });
  else give(name);
}
