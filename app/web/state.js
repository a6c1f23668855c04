// A page has one state, and is drawn from it whenever that changes.

import { render } from "./vendor/preact.js";

export const state = { announcement: null };

let view = () => null;
let isDrawing = false;
let isStale = false;

// The page is drawn at once, so that the next keystroke meets the new state.
export function set(changes = {}) {
  Object.assign(state, changes);
  isStale = true;
  // Drawing can itself cause an event, as when a field that has the focus goes away.
  if (isDrawing) return;
  isDrawing = true;
  try {
    while (isStale) {
      isStale = false;
      render(view(), document.getElementById("page"));
    }
  } finally {
    isDrawing = false;
  }
}

// Changes some fields of one part of the state.
export const setIn = (part, changes) => set({ [part]: { ...state[part], ...changes } });

export function drawWith(given) {
  view = given;
  set();
}

// A message that stays in view wherever the page is scrolled to.
export const announce = (kind, text) => set({ announcement: { kind, text } });
export const report = (problem) => announce("error", problem.message);

export function withdraw(...kinds) {
  if (kinds.includes(state.announcement?.kind)) set({ announcement: null });
}
