import { download, request } from "./api.js";
import { axis, colourOf, logAxis, plot } from "./charts.js";
import { badge, button, card, counted, el, help, notice, pause, percent, report, scrolling, short, table, UNFINISHED, when } from "./dom.js";

const MOST_ROWS = 500;
const MOST_LINES = 10;
const WARNINGS = { mu_too_small: "μ is too small", mu_too_large: "μ is too large", unstable: "the labels are unstable", not_converged: "the solve has not converged", no_structure: "no clear clusters" };
const inWords = (code) => WARNINGS[code] ?? code.replaceAll("_", " ");

export async function experimentPage(main, id) {
  const path = `/v1/experiments/${id}`;
  let experiment = await request(path);
  const [state, trouble, body] = [el("span.row", { role: "status" }), el("div.stack"), el("div.stack")];
  const bar = el("progress", { "aria-label": "Progress" });
  const cancel = button("Cancel", () => request(`${path}/cancel`, { method: "POST" }).catch(report));
  const again = new URLSearchParams([...experiment.dataset_ids.map((each) => ["dataset", each]), ...Object.entries(experiment.options)]);
  const remove = () => confirm("Delete this experiment and its jobs?") && request(path, { method: "DELETE" }).then(() => location.assign("/jobs"), report);
  document.title = "Experiment · ladmap";
  main.append(
    el(
      "div.row.spread",
      {},
      el("div", {}, el("h1", {}, "Experiment"), el("p.lead", {}, `${counted(experiment.dataset_ids.length, "dataset")} × ${counted(experiment.summary.length, "setting")} · ${when(experiment.created_at)}`)),
      el("div.row", {}, state, cancel, ["csv", "tex", "md"].map((kind) => button(`Table (.${kind})`, () => download(`${path}/table.${kind}`).then(report, report))), el("a.button", { href: `/?${again}` }, "Run again"), button("Delete", remove)),
    ),
    bar,
    trouble,
    body,
  );

  let drawn = "";
  for (;;) {
    const unfinished = UNFINISHED.includes(experiment.status);
    const tally = Object.entries(experiment.counts).filter(([, n]) => n).map(([status, n]) => `${n} ${status}`).join(", ");
    state.replaceChildren(badge(experiment.status), el("span.help", {}, tally));
    cancel.hidden = bar.hidden = !unfinished;
    bar.value = experiment.fraction;
    if (tally !== drawn) {
      for (const canvas of body.querySelectorAll("canvas")) Chart.getChart(canvas).destroy();
      body.replaceChildren(...contents(experiment));
    }
    drawn = tally;
    if (!unfinished) return;
    try {
      experiment = await request(`${path}?wait=${1 + Math.floor(experiment.rows.length / 500)}`);
      trouble.replaceChildren();
    } catch (problem) {
      if (problem.code === "not_found") return main.replaceChildren(el("h1", {}, "Experiment"), notice("note", "This experiment has been deleted."));
      if (!problem.passing) throw problem;
      trouble.replaceChildren(notice("error", `${problem.message} The jobs are safe, and this page keeps trying.`));
      await pause(2000);
    }
  }
}

// The model's cell also has what the row's jobs chose unlike the others.
function asked({ options, choices }, names) {
  const model = (options.model ?? "lrr") + (choices.length ? ` (${choices.join(", ")})` : "");
  return names.map((name) => (name === "model" ? model : short(options[name])));
}

function contents({ summary, rows, dataset_ids, over_seeds }) {
  const varied = Object.keys(summary[0].options).filter((name) => new Set(summary.map(({ options }) => `${options[name]}`)).size > 1);
  const shown = varied.includes("model") || !summary.some(({ choices }) => choices.length) ? varied : ["model", ...varied];
  const others = shown.filter((name) => name !== "mu" && name !== "n_clusters");
  const settingCells = (each) => [
    ...asked(each, shown), percent(each.mean?.accuracy), percent(each.median?.accuracy), each.mean?.ari.toFixed(3), `${each.n_scored} of ${dataset_ids.length}`, `${each.n_succeeded} of ${dataset_ids.length}`, each.mean_stability?.toFixed(2),
  ];
  const best = d3.rollup(rows, (own) => own.length > 1 && d3.max(own, (row) => row.scores?.accuracy), (row) => row.dataset.id);
  const accuracy = ({ scores, dataset }) => (scores && scores.accuracy === best.get(dataset.id) ? el("strong", {}, `${percent(scores.accuracy)} (best)`) : percent(scores?.accuracy));
  const chosen = (row, name) => (row.options[name] === "auto" && row[name] !== null ? `auto: ${short(row[name])}` : short(row[name] ?? row.options[name]));
  const rowCells = (row) => [
    el("a", { href: `/jobs/${row.job_id}` }, row.dataset.name), accuracy(row), chosen(row, "mu"), chosen(row, "n_clusters"), ...asked(row, others), badge(row.status),
    row.scores?.ari.toFixed(3), short(row.rank), short(row.objective, 6), row.stability?.toFixed(2), row.seconds?.toFixed(2), row.error?.detail ?? row.warning_codes.map(inWords).join("; "),
  ];
  const headings = ["Data", "Accuracy", "μ", "k", ...others, "Status", "ARI", "Rank", "Objective", "Stability", "Seconds", "Notes"];
  const hasBoth = new Set(summary.map(({ options }) => options.mu === "auto")).size > 1;
  return [
    varied.includes("mu") ? againstMu(summary, varied.filter((name) => name !== "mu")) : "",
    varied.includes("seed") ? overSeeds(over_seeds, shown.filter((name) => name !== "seed")) : "",
    dataset_ids.length > 1
      ? card("Each setting, over the datasets", scrolling("Settings", table("wide", [...shown, "Mean accuracy", "Median accuracy", "Mean ARI", "Scored", "Succeeded", "Mean stability"], summary.map(settingCells))), help("Accuracy and ARI cover the scored datasets: those with true labels, whose jobs have succeeded and are still there."))
      : "",
    hasBoth ? notice("note", "A job with μ on auto also describes, repairs and scales the samples, and blends several graphs. Its μ cannot be compared with one that was given.") : "",
    card("Jobs", scrolling("Jobs", table("wide", headings, rows.slice(0, MOST_ROWS).map(rowCells))), rows.length > MOST_ROWS && help(`The first ${MOST_ROWS}. The .csv has them all.`)),
  ];
}

function overSeeds(cells, varied) {
  const spread = (value, factor, digits) => value && `${(factor * value.mean).toFixed(digits)} ± ${(factor * value.std).toFixed(digits)}`;
  const row = (each) => [
    each.dataset, ...asked(each, varied), `${each.n_succeeded} of ${each.n_seeds}`,
    spread(each.accuracy, 100, 1), spread(each.nmi, 1, 3), spread(each.ari, 1, 3), spread(each.seconds, 1, 2),
  ];
  const headings = ["Data", ...varied, "Seeds", "Accuracy, %", "NMI", "ARI", "Seconds"];
  return card("Over the seeds", scrolling("Over the seeds", table("wide", headings, cells.slice(0, MOST_ROWS).map(row))), help("Means and standard deviations."));
}

function againstMu(summary, others) {
  const numbered = summary.filter(({ options }) => options.mu !== "auto").toSorted((a, b) => a.options.mu - b.options.mu);
  const lines = [...Map.groupBy(numbered, ({ options }) => others.map((name) => `${name}=${options[name]}`).join(", "))];
  const over = summary[0].n_jobs > 1 ? "The mean over the datasets that have succeeded. " : "";
  const cut = lines.length > MOST_LINES ? ` The first ${MOST_LINES} of ${lines.length} lines.` : "";

  function chart(title, y, value, caption) {
    if (!numbered.some((each) => value(each) != null)) return null;
    const datasets = lines.slice(0, MOST_LINES).map(([label, settings], index) => (
      { label, data: settings.map((each) => ({ x: each.options.mu, y: value(each) })), borderColor: colourOf(index, []), backgroundColor: colourOf(index, []), borderWidth: 2, clip: false }
    ));
    const options = { scales: { x: logAxis("μ"), y }, layout: { padding: 6 }, plugins: { legend: { display: lines.length > 1 } } };
    return card(title, plot(title, "line", { datasets }, options).element, help(over + caption + cut));
  }
  return el(
    "div.grid",
    {},
    chart("Accuracy against μ", axis("accuracy, %", { min: 0, max: 100 }), (each) => each.mean && 100 * each.mean.accuracy, "Agreement with the true labels."),
    chart("Rank against μ", axis("rank of Z", { beginAtZero: true }), (each) => each.mean_rank, "How many directions Z uses."),
    chart("Stability against μ", axis("stability", { min: 0, max: 1, ticks: {} }), (each) => each.mean_stability, "It needs no true labels."),
  );
}
