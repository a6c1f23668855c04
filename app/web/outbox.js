// Edits that are not yet saved. They outlast a reload and a closed tab, and `state.unsaved` mirrors
// those of the page's job. Each has its own entry in localStorage, so tabs never overwrite another.

import { newId } from "./api.js";
import { announce, set, state } from "./state.js";

const PREFIX = "ladmap-edit-";
const NO_ROOM = "This browser has no room to keep an edit. Stay on this page until it is saved.";

const inMemory = new Map();
const keyOf = (id) => `${PREFIX}${state.job.root_id}-${id}`;
const keysFrom = (start) => Object.keys(localStorage).filter((key) => key.startsWith(start));

// How many edits wait, for each first job.
export function waitingEdits() {
  const rootOf = (key) => key.slice(PREFIX.length).split("-")[0];
  return d3.rollup(keysFrom(PREFIX), (keys) => keys.length, rootOf);
}

export function readOutbox() {
  const stored = keysFrom(keyOf("")).map((key) => JSON.parse(localStorage.getItem(key)));
  const edits = [...stored.filter((edit) => edit && !inMemory.has(edit.id)), ...inMemory.values()];
  set({ unsaved: d3.sort(edits, (edit) => edit.time) });
  return state.unsaved;
}

function put(edit) {
  try {
    localStorage.setItem(keyOf(edit.id), JSON.stringify(edit));
    inMemory.delete(edit.id);
  } catch {
    inMemory.set(edit.id, edit);
    announce("warning", NO_ROOM);
  }
  readOutbox();
}

// The id is also the idempotency key, so an edit is made once however often it is sent.
export function add(edit) {
  const time = Math.max(Date.now(), (readOutbox().at(-1)?.time ?? 0) + 1);
  put({ ...edit, id: newId(), time });
}

// An edit that another tab has saved or discarded stays gone.
export function amend({ id }, changes) {
  const edit = readOutbox().find((each) => each.id === id);
  if (edit) put({ ...edit, ...changes });
}

export function remove(edits) {
  for (const { id } of edits) {
    localStorage.removeItem(keyOf(id));
    inMemory.delete(id);
  }
  readOutbox();
}

addEventListener("beforeunload", (event) => inMemory.size && event.preventDefault());
