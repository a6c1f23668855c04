// An experiment: its jobs as they end, and what they show together.

import { download, pause, request, UNFINISHED } from "./api.js";
import { axis, colourOf, logAxis, plot } from "./charts.js";
import { aside, badge, button, card, grid, help, html, notice, scrolling, table } from "./parts.js";
import { report, set, state } from "./state.js";
import { counted, fixed, percent, short, when } from "./words.js";

export const width = "wide";

const MOST_ROWS = 500;
const MOST_LINES = 10;
const WARNINGS = {
  mu_too_small: "μ is too small",
  mu_too_large: "μ is too large",
  unstable: "the labels are unstable",
  not_converged: "the solve has not converged",
  no_structure: "no clear clusters",
};
const inWords = (code) => WARNINGS[code] ?? code.replaceAll("_", " ");

const UNLIKE_MU =
  "A job with μ on auto also describes, repairs and scales the samples, and blends several " +
  "graphs. Its μ cannot be compared with one that was given.";
const SCORED =
  "Accuracy and ARI cover the scored datasets: those with true labels, whose jobs have " +
  "succeeded and are still there.";

export async function open(id) {
  const path = `/v1/experiments/${id}`;
  document.title = "Experiment · ladmap";
  set({ isOpen: true, path, experiment: await request(path) });
  while (UNFINISHED.includes(state.experiment.status)) {
    const wait = 1 + Math.floor(state.experiment.rows.length / MOST_ROWS);
    try {
      set({ experiment: await request(`${path}?wait=${wait}`), trouble: null });
    } catch (problem) {
      if (!problem.passing) throw problem;
      set({ trouble: `${problem.message} The jobs are safe, and this page keeps trying.` });
      await pause(2000);
    }
  }
}

async function remove() {
  if (!confirm("Delete this experiment and its jobs?")) return;
  await request(state.path, { method: "DELETE" });
  location.assign("/jobs");
}

export function view() {
  const { path, experiment, trouble } = state;
  const { status, counts, dataset_ids, summary, options, rows } = experiment;
  const isUnfinished = UNFINISHED.includes(status);
  const tally = Object.entries(counts)
    .filter(([, n]) => n)
    .map(([name, n]) => `${n} ${name}`);
  const extent = [counted(dataset_ids.length, "dataset"), counted(summary.length, "setting")].join(
    " × ",
  );
  const again = new URLSearchParams([
    ...dataset_ids.map((id) => ["dataset", id]),
    ...Object.entries(options),
  ]);
  const name = (dataset_ids.length === 1 && rows[0]?.dataset.name) || "experiment";
  const saving = (kind) =>
    button(`Table (.${kind})`, () => download(`${path}/table.${kind}`, name).catch(report));
  const cancel = () => request(`${path}/cancel`, { method: "POST" }).catch(report);
  return html`<div class="row spread">
      <div><h1>Experiment</h1><p class="lead">${extent} · ${when(experiment.created_at)}</p></div>
      <div class="row">
        <span class="row" role="status">${badge(status)}${aside(tally.join(", "))}</span>
        ${isUnfinished && button("Cancel", cancel)}
        ${["csv", "tex", "md"].map(saving)}
        <a class="button" href="/?${again}">Run again</a>
        ${button("Delete", () => remove().catch(report))}
      </div>
    </div>
    ${isUnfinished && html`<progress aria-label="Progress" value=${experiment.fraction} />`}
    ${trouble && notice("error", trouble)}
    ${contents(experiment)}`;
}

// The model's cell also has what the row's jobs chose unlike the others.
function asked({ options, choices }, names) {
  const model = (options.model ?? "lrr") + (choices.length ? ` (${choices.join(", ")})` : "");
  return names.map((name) => (name === "model" ? model : short(options[name])));
}

function contents({ summary, rows, dataset_ids, over_seeds }) {
  const varied = Object.keys(summary[0].options).filter(
    (name) => new Set(summary.map(({ options }) => `${options[name]}`)).size > 1,
  );
  const shown =
    varied.includes("model") || !summary.some(({ choices }) => choices.length)
      ? varied
      : ["model", ...varied];
  const others = shown.filter((name) => name !== "mu" && name !== "n_clusters");
  const settingCells = (each) => [
    ...asked(each, shown),
    percent(each.mean?.accuracy),
    percent(each.median?.accuracy),
    fixed(each.mean?.ari, 3),
    `${each.n_scored} of ${dataset_ids.length}`,
    `${each.n_succeeded} of ${dataset_ids.length}`,
    fixed(each.mean_stability, 2),
  ];
  const best = d3.rollup(
    rows,
    (own) => own.length > 1 && d3.max(own, (row) => row.scores?.accuracy),
    (row) => row.dataset.id,
  );
  const accuracy = ({ scores, dataset }) =>
    scores && scores.accuracy === best.get(dataset.id)
      ? html`<strong>${percent(scores.accuracy)} (best)</strong>`
      : percent(scores?.accuracy);
  const chosen = (row, name) =>
    row.options[name] === "auto" && row[name] !== null
      ? `auto: ${short(row[name])}`
      : short(row[name] ?? row.options[name]);
  const rowCells = (row) => [
    html`<a href="/jobs/${row.job_id}">${row.dataset.name}</a>`,
    accuracy(row),
    chosen(row, "mu"),
    chosen(row, "n_clusters"),
    ...asked(row, others),
    badge(row.status),
    fixed(row.scores?.ari, 3),
    short(row.rank),
    short(row.objective, 6),
    fixed(row.stability, 2),
    fixed(row.seconds, 2),
    row.error?.detail ?? row.warning_codes.map(inWords).join("; "),
  ];
  const headings = [
    "Data",
    "Accuracy",
    "μ",
    "k",
    ...others,
    "Status",
    "ARI",
    "Rank",
    "Objective",
    "Stability",
    "Seconds",
    "Notes",
  ];
  const hasBoth = new Set(summary.map(({ options }) => options.mu === "auto")).size > 1;
  return [
    varied.includes("mu")
      ? againstMu(
          summary,
          varied.filter((name) => name !== "mu"),
        )
      : "",
    varied.includes("seed")
      ? overSeeds(
          over_seeds,
          shown.filter((name) => name !== "seed"),
        )
      : "",
    dataset_ids.length > 1
      ? card(
          "Each setting, over the datasets",
          scrolling(
            "Settings",
            table(
              "wide",
              [
                ...shown,
                "Mean accuracy",
                "Median accuracy",
                "Mean ARI",
                "Scored",
                "Succeeded",
                "Mean stability",
              ],
              summary.map(settingCells),
            ),
          ),
          help(SCORED),
        )
      : "",
    hasBoth && notice("note", UNLIKE_MU),
    card(
      "Jobs",
      scrolling("Jobs", table("wide noted", headings, rows.slice(0, MOST_ROWS).map(rowCells))),
      rows.length > MOST_ROWS && help(`The first ${MOST_ROWS}. The .csv has them all.`),
    ),
  ];
}

function overSeeds(cells, varied) {
  function spread({ n_succeeded }, value, factor, digits) {
    const deviation = value && n_succeeded > 1 ? ` ± ${fixed(factor * value.std, digits)}` : "";
    return value && fixed(factor * value.mean, digits) + deviation;
  }
  const row = (each) => [
    each.dataset,
    ...asked(each, varied),
    `${each.n_succeeded} of ${each.n_seeds}`,
    spread(each, each.accuracy, 100, 1),
    spread(each, each.nmi, 1, 3),
    spread(each, each.ari, 1, 3),
    spread(each, each.seconds, 1, 2),
  ];
  const headings = ["Data", ...varied, "Seeds", "Accuracy, %", "NMI", "ARI", "Seconds"];
  return card(
    "Over the seeds",
    scrolling("Over the seeds", table("wide", headings, cells.slice(0, MOST_ROWS).map(row))),
    help("Means and standard deviations."),
  );
}

function againstMu(summary, others) {
  const numbered = summary
    .filter(({ options }) => options.mu !== "auto")
    .toSorted((a, b) => a.options.mu - b.options.mu);
  const lines = [
    ...Map.groupBy(numbered, ({ options }) =>
      others.map((name) => `${name}=${options[name]}`).join(", "),
    ),
  ];
  const over = summary[0].n_jobs > 1 ? "The mean over the datasets that have succeeded. " : "";
  const cut = lines.length > MOST_LINES ? ` The first ${MOST_LINES} of ${lines.length} lines.` : "";

  function chart(title, y, value, caption) {
    if (!numbered.some((each) => value(each) != null)) return null;
    const datasets = lines.slice(0, MOST_LINES).map(([label, settings], index) => ({
      label,
      data: settings.map((each) => ({ x: each.options.mu, y: value(each) })),
      borderColor: colourOf(index),
      backgroundColor: colourOf(index),
      borderWidth: 2,
      clip: false,
    }));
    const options = {
      scales: { x: logAxis("μ"), y },
      layout: { padding: 6 },
      plugins: { legend: { display: lines.length > 1 } },
    };
    return card(title, plot(title, "line", { datasets }, options), help(over + caption + cut));
  }
  return grid(
    chart(
      "Accuracy against μ",
      axis("accuracy, %", { min: 0, max: 100 }),
      (each) => each.mean && 100 * each.mean.accuracy,
      "Agreement with the true labels.",
    ),
    chart(
      "Rank against μ",
      axis("rank of Z", { beginAtZero: true }),
      (each) => each.mean_rank,
      "How many directions Z uses.",
    ),
    chart(
      "Stability against μ",
      axis("stability", { min: 0, max: 1, ticks: {} }),
      (each) => each.mean_stability,
      "It needs no true labels.",
    ),
  );
}
