import { request } from "./api.js";
import { useClusterIds } from "./charts.js";
import { card, counted, el, help, percent, shapeOf, short, table } from "./dom.js";
import { overlapTable } from "./overlaps.js";

export async function comparePage(main) {
  const ids = new URLSearchParams(location.search).getAll("job").map(encodeURIComponent);
  if (ids.length !== 2) throw new Error("Tick two jobs in the list of jobs to compare them.");
  const shared = await request(`/v1/jobs/${ids[0]}/compare/${ids[1]}`);
  const [{ dataset }, ...results] = await Promise.all([`${ids[0]}`, ...ids.map((id) => `${id}/result?labels=false`)].map((path) => request(`/v1/jobs/${path}`)));
  const headings = (first) => [first, ...["A", "B"].map((name, index) => el("a", { href: `/jobs/${ids[index]}` }, `Job ${name}`))];
  const line = (name, value) => {
    const texts = results.map(value);
    return [name, ...texts.map((text) => el(texts[0] === texts[1] ? "span" : "strong", {}, text))];
  };
  const names = [...new Set(results.flatMap(({ options }) => Object.keys(options)))];
  const shown = (value) => (value?.constructor === Object ? counted(Object.keys(value).length, "answer") : short(value, 6));
  useClusterIds(results[0].cluster_ids);
  document.title = "Two jobs · ladmap";
  main.append(
    el("div", {}, el("h1", {}, `Two jobs on ${dataset.name}`), el("p.lead", {}, shapeOf(dataset))),
    card(`Their labels agree with an ARI of ${shared.ari.toFixed(2)}`, overlapTable(shared, "A \\ B", results[0].cluster_names), help("Samples in each cluster of A (rows) and of B (columns). An ARI of 1 is the same partition, and 0 is chance.")),
    el(
      "div.grid",
      {},
      card("Options", table("tight", headings("Option"), names.map((name) => line(name, ({ options }) => shown(options[name])))), help("Differences are bold.")),
      card("Results", table("tight", headings("Figure"), [
        line("Clusters", (each) => `${each.n_clusters}`),
        line("Rank of Z", (each) => `${each.rank}`),
        line("Objective", (each) => short(each.objective, 6)),
        line("Stability, before any edits", (each) => each.stability?.toFixed(2)),
        ...(results.some(({ scores }) => scores) ? [line("Accuracy", ({ scores }) => percent(scores?.accuracy))] : []),
        line("Warnings", (each) => each.warning_codes.join(", ") || "none"),
      ])),
    ),
  );
}
