// Each page has `open`, which fills the state and keeps it up to date, and `view`, which draws it.

import { request } from "./api.js";
import * as comparePage from "./compare-page.js";
import * as experimentPage from "./experiment-page.js";
import * as jobPage from "./job-page.js";
import { forgetKey, KeyDialog, storedKey } from "./key.js";
import * as listPage from "./list-page.js";
import * as newJobPage from "./new-job-page.js";
import { waitingEdits } from "./outbox.js";
import { html, link, notice } from "./parts.js";
import { drawWith, set, state } from "./state.js";
import { counted } from "./words.js";

const [, section, id, ...rest] = location.pathname.split("/");
const PAGES = new Map([
  ["", newJobPage],
  ["jobs", id ? jobPage : listPage],
  ["experiments", id && experimentPage],
  ["compare", !id && comparePage],
]);
const page = !rest.length && PAGES.get(section);
const NOT_THERE = "This is not there. It may have been deleted, or belong to another key.";

function header() {
  const item = (href, text) =>
    html`<a href=${href} aria-current=${href === `/${section}` ? "page" : null}>${text}</a>`;
  return html`<header>
    <a class="brand" href="/"><img src="/static/icon.svg" alt="" width="24" height="24" />ladmap</a>
    <nav aria-label="Pages">
      ${item("/", "New job")}${item("/jobs", "Jobs")}${item("/docs", "API")}
      ${storedKey() ? link("Forget key", forgetKey) : null}
    </nav>
  </header>`;
}

// Edits are sent by the page of their own job, so every other page leads there.
async function findWaitingWork() {
  const look = async ([root, edits]) => {
    const current = request(`/v1/jobs?root_id=${root}&current=true`);
    const { items } = await current.catch(() => ({ items: [{ id: root }] }));
    return items.map((job) => ({ root, edits, job }));
  };
  set({ waitingWork: (await Promise.all([...waitingEdits()].map(look))).flat() });
}

function waitingNotice({ root, edits, job }) {
  if (page === jobPage && [undefined, root].includes(state.job?.root_id)) return null;
  const what = `Not yet saved: ${counted(edits, "edit")} to ${job.dataset?.name ?? "a job"}. `;
  return notice("warning", [what, html`<a href="/jobs/${job.id}">Open it to send them.</a>`]);
}

drawWith(() => {
  const { announcement, failure, keyRequest, waitingWork = [] } = state;
  const dismiss = link("Dismiss", () => set({ announcement: null }));
  return html`${header()}
    <main class=${page?.width}>
      ${waitingWork.map(waitingNotice)}
      ${failure ? notice("error", failure) : state.isOpen && page.view()}
    </main>
    <div id="announcement" aria-live="polite">
      ${announcement && [notice(announcement.kind, announcement.text), dismiss]}
    </div>
    ${keyRequest && html`<${KeyDialog} />`}`;
});
findWaitingWork();
addEventListener("storage", () => page === jobPage || findWaitingWork());
try {
  if (!page) throw new Error("There is no page at this address.");
  await page.open(id);
} catch (problem) {
  set({ failure: problem.code === "not_found" ? NOT_THERE : problem.message });
}
