import { request } from "./api.js";
import { badge, button, count, el, pause, table, when } from "./dom.js";

const PAGE_SIZE = 25;

export async function listPage(main) {
  let pages = 1;
  let shown = "";
  const holder = el("section.card");
  const more = button("Show older jobs", () => (pages++, refresh()));
  more.hidden = true;
  document.title = "Jobs · ladmap";
  main.append(el("h1", {}, "Jobs"), holder, el("div", {}, more));

  async function refresh() {
    const jobs = [];
    let cursor = "";
    for (let page = 0; page < pages && cursor !== null; page++) {
      const answer = await request(`/v1/jobs?limit=${PAGE_SIZE}${cursor && `&cursor=${cursor}`}`);
      jobs.push(...answer.items);
      cursor = answer.next_cursor;
    }
    more.hidden = cursor === null;
    const state = JSON.stringify(jobs.map((job) => [job.id, job.status]));
    if (state === shown) return;
    shown = state;
    const focused = document.activeElement.getAttribute("href");
    holder.replaceChildren(jobs.length ? jobTable(jobs) : el("p", {}, "No jobs yet. ", el("a", { href: "/" }, "Start one.")));
    [...holder.querySelectorAll("a")].find((link) => link.getAttribute("href") === focused)?.focus();
  }

  await refresh();
  for (;;) {
    await pause(2000);
    if (!document.hidden) await refresh().catch((problem) => problem.passing || Promise.reject(problem));
  }
}

function jobTable(jobs) {
  const cells = ({ id, dataset, status, created_at }) => [
    el("a", { href: `/jobs/${id}` }, dataset.name),
    badge(status),
    `${count(dataset.n_samples)} × ${count(dataset.n_features)}`,
    when(created_at),
  ];
  return table("jobs", ["Data", "Status", "Samples × features", "Created"], jobs.map(cells));
}
