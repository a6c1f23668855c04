// The steps of a piece of work, in words. Any of them can be returned to.

import { makeEdit } from "./conversation.js";
import { aside, help, html, link, memo } from "./parts.js";
import { state } from "./state.js";
import { useLayoutEffect, useRef } from "./vendor/preact-hooks.js";
import { when } from "./words.js";

function stepRows(steps, job) {
  const parents = new Map(steps.map(({ id, parent_id }) => [id, parent_id]));
  const inForce = new Set();
  for (let id = job.id; id; id = parents.get(id)) inForce.add(id);
  return steps.map(
    ({ id, change, parent_id, created_at }) => html`<li key=${id}
    class=${inForce.has(id) ? null : "undone"} aria-current=${id === job.id ? "step" : null}>
    ${link(change ?? (parent_id ? "Edited" : "Clustered"), () => makeEdit({ kind: "go", to: id }))}
    ${aside(when(created_at))}
  </li>`,
  );
}

export function HistoryList() {
  const [{ steps, job }, list] = [state, useRef()];
  useLayoutEffect(() => {
    if (list.current.matches(":hover")) return;
    list.current.scrollTop = list.current.querySelector("[aria-current]")?.offsetTop ?? 0;
  }, [job]);
  return html`<section class="card" aria-label="History">
    <h2>History</h2>
    <ol class="steps" ref=${list}>${memo([steps, job], () => stepRows(steps, job))}</ol>
    ${help("Choose a step to return to it. Undone steps are struck through, and are kept.")}
  </section>`;
}
