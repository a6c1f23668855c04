// The search box, and the samples that it finds or that are in one cluster.

import { request } from "./api.js";
import { colourOf, swatch } from "./charts.js";
import { jobPath } from "./conversation.js";
import { glimpse, nameOf } from "./likeness.js";
import { aside, button, html, link, notice } from "./parts.js";
import { select } from "./questions.js";
import { set, setIn, state } from "./state.js";
import { useEffect } from "./vendor/preact-hooks.js";
import { counted } from "./words.js";

const PAGE_SIZE = 30;
const TYPING_MILLISECONDS = 200;
const NOTHING = { q: "", cluster: null, pages: 1 };

// What is looked for is kept in the address. `cluster` is an id, or -1 for the samples in none.
export function findingIn(search) {
  const query = new URLSearchParams(search);
  return {
    ...NOTHING,
    q: query.get("q") ?? "",
    cluster: query.has("cluster") ? +query.get("cluster") : null,
  };
}

// A cluster that has been merged or split is no longer looked in.
function sought() {
  const { q, cluster } = state.finding;
  const isThere = cluster === -1 || state.result.cluster_ids.includes(cluster);
  return { ...(q.trim() && { q: q.trim() }), ...(isThere && { cluster }) };
}

export function findingQuery() {
  const query = new URLSearchParams(sought());
  return query.size ? `?${query}` : "";
}

export function showMembers(cluster) {
  set({ finding: { ...NOTHING, cluster }, found: null });
  document.querySelector(".listing").scrollIntoView({ block: "nearest" });
}

export function highlighted() {
  const { q, cluster = null } = sought();
  return { samples: (q && state.found?.matches) || null, cluster };
}

const clusterName = (id) => state.result.cluster_names[state.result.cluster_ids.indexOf(id)];

async function search() {
  const [asked, { pages }, { result }] = [sought(), state.finding, state];
  if ("cluster" in asked) asked.cluster = clusterName(asked.cluster) ?? -1;
  const [path, items] = [jobPath(), []];
  let page = {};
  while (items.length < pages * PAGE_SIZE && page.next_cursor !== null) {
    const cursor = page.next_cursor && { cursor: page.next_cursor };
    const query = new URLSearchParams({ ...asked, ...cursor, limit: PAGE_SIZE });
    page = await request(`${path}/samples?${query}`);
    items.push(...page.items);
  }
  return { ...page, items, result, q: asked.q };
}

function keepFound() {
  if (!findingQuery()) return set({ found: null });
  let isWanted = true;
  const keep = (found) => isWanted && set({ found });
  const start = () => search().then(keep, (problem) => keep({ problem }));
  const timer = setTimeout(start, sought().q ? TYPING_MILLISECONDS : 0);
  return () => {
    isWanted = false;
    clearTimeout(timer);
  };
}

// Its children are shown while nothing is looked for.
export function Finder({ children }) {
  const { finding, job } = state;
  useEffect(keepFound, [finding, job.id]);
  return html`<section class="card listing" aria-label="Clusters">
    <input type="search" maxlength="1000" aria-label="Find a sample" value=${finding.q}
      placeholder=${"cluster" in sought() ? "Find among these" : "Find a sample"}
      onInput=${(event) => setIn("finding", { q: event.target.value, pages: 1 })} />
    ${findingQuery() ? foundList() : children}
  </section>`;
}

function foundList() {
  const [{ found, finding }, { cluster }] = [state, sought()];
  const where = cluster === undefined ? "" : ` in ${clusterName(cluster) ?? "no cluster"}`;
  const more = button("Show more", () => setIn("finding", { pages: finding.pages + 1 }));
  const again = link("Try again", () => setIn("finding", {}));
  return html`<div class="row spread">
      <h2 aria-live="polite">
        ${found?.items ? counted(found.total, "sample") : "Looking"}${where}
      </h2>
      ${link("All clusters", () => set({ finding: NOTHING }))}
    </div>
    ${found?.problem && notice("error", [found.problem.message, " ", again])}
    <ul class="found" key=${findingQuery()}>
      ${found?.items?.map((item) => foundRow(item, found))}
      ${found?.next_cursor && html`<li key="more">${more}</li>`}
    </ul>`;
}

function foundRow(item, { result, q }) {
  const { sample, label } = item;
  const isSelected = state.selected.length === 1 && state.selected[0] === sample;
  return html`<li key=${sample}>
    <button type="button" aria-pressed=${isSelected} onClick=${() => select([sample])}>
      <span><b>${nameOf(sample)}</b> ${swatch(label, result)}
        ${aside(result.cluster_names[label] ?? "no cluster")}</span>
      ${glimpse(item, colourOf(label, result), q)}
    </button>
  </li>`;
}
