// The form. Its state is kept in the address, so that Back, a reload and a link all restore it.

import { request } from "./api.js";
import { dataPicker } from "./data-picker.js";
import { card, counted, el, help, notice, when } from "./dom.js";
import { fields, fill, filledIn, loadOptions, reset } from "./fields.js";

// An earlier job's options have these filled in, by defaults that hold only for its model.
const OF_THE_MODEL = ["l1_ratio", "treat_as", "features", "normalize", "repair", "refine"];

export async function newJobPage(main) {
  let [datasets, isReading, isStarting, earlier] = [[], false, false, null];
  const query = new URLSearchParams(location.search);
  const options = await loadOptions();
  const run = el("button.primary", { disabled: true }, "Run");
  const [problems, plan] = [el("div.stack"), el("span.help", { "aria-live": "polite" })];
  const [keepLabels, kept, resume] = [el("input", { type: "checkbox", checked: true }), el("span"), el("div.stack")];
  const keeping = el("label.ticked", { hidden: true }, keepLabels, kept);
  const picker = dataPicker(options.reading, (...state) => (([datasets, isReading] = state), problems.replaceChildren(), changed()));
  const form = el(
    "form.stack",
    { onsubmit: submit, oninput: changed },
    card(
      "2. Options",
      help("To compare settings, put several values in a box, as in 0.1, 1, 10, or choose several datasets."),
      fields(options.job, ["n_clusters", "mu", "model", "affine", "spatial"], "More options"),
    ),
    keeping,
    problems,
    el("div.row", {}, run, plan),
  );
  main.classList.add("narrow");
  main.append(
    el("h1", {}, "Find the subspaces in your data"),
    el("p.lead", {}, "Get clusters, their bases and the outliers, from a low-rank representation that is proven optimal. No option needs tuning."),
    resume,
    picker.element,
    form,
  );

  const typed = () => [...filledIn(form)].filter(([name, value]) => !(value instanceof File) && value !== form.elements[name].dataset.preset);
  const lists = () => typed().map(([name, text]) => [name, ["ignore_label", "batch", "image_shape"].includes(name) ? [text] : text.split(",").map((each) => each.trim())]);
  const jobCount = () => lists().reduce((product, [, values]) => product * values.length, datasets.length);

  const isOnTheSameSamples = () => datasets.length === 1 && ["sha256", "n_samples"].every((name) => datasets[0][name] === earlier?.dataset[name]);
  const takesLabels = () => keepLabels.checked && isOnTheSameSamples();

  function changed() {
    run.disabled = isStarting || !(datasets.length || isReading);
    keeping.hidden = !(kept.textContent && isOnTheSameSamples());
    plan.textContent = jobCount() > 1 ? `An experiment of ${jobCount()} jobs` : "";
    const state = `${new URLSearchParams([...(earlier ? [["from", earlier.id]] : []), ...datasets.map(({ id }) => ["dataset", id]), ...typed().filter(([, text]) => text.length < 500)])}`;
    history.replaceState(null, "", state ? `/?${state}` : "/");
  }

  async function startJob() {
    const body = filledIn(form);
    body.append("dataset_id", datasets[0].id);
    if (takesLabels()) body.append("labels_from", earlier.id);
    return `/jobs/${(await request("/v1/jobs", { method: "POST", body })).id}`;
  }

  async function startExperiment() {
    if (filledIn(form).has("true_labels")) throw new Error("An experiment takes true labels only from its datasets. Name them under “More ways to read the file”.");
    if (filledIn(form).has("known_labels")) throw new Error("An experiment takes known labels only from its datasets. Name them under “More ways to read the file”.");
    if (takesLabels() && earlier.hasAnswers) throw new Error("An experiment cannot take your answers. Untick “Keep”, or run one job at a time.");
    const given = lists().map(([name, values]) => [name, values.length > 1 ? values : values[0]]);
    const body = JSON.stringify({ dataset_ids: datasets.map(({ id }) => id), options: Object.fromEntries(given) });
    return `/experiments/${(await request("/v1/experiments", { method: "POST", body })).id}`;
  }

  async function submit(event) {
    event.preventDefault();
    isStarting = run.disabled = true;
    try {
      await picker.settled(); // A click on Run may itself have changed how the file is read.
      if (datasets.length) return location.assign(await (jobCount() > 1 ? startExperiment() : startJob()));
      picker.element.querySelector(".error")?.scrollIntoView({ block: "center" });
    } catch (problem) {
      problems.replaceChildren(notice("error", problem.message));
      problems.scrollIntoView({ block: "center" });
    }
    isStarting = false;
    changed();
  }

  // Returns the options as they were asked for, so that what was automatic stays so.
  async function startFrom(id) {
    const path = `/v1/jobs/${encodeURIComponent(id)}`;
    const job = await request(path);
    const result = job.status === "succeeded" ? await request(`${path}/result?labels=false`) : null;
    const answers = Object.keys(result?.options.known_labels ?? {}).length;
    const labels = [answers && `the ${counted(answers, "answer")}`, result?.scores && "the true labels"].filter(Boolean).join(" and ");
    earlier = { ...job, hasAnswers: answers > 0 };
    kept.textContent = labels && `Keep ${labels}.${job.parent_id ? " Merges, splits and moved samples stay with the earlier job." : ""}`;
    const { time_limit, ...asked } = job.options;
    return { ...asked, ...(result && asked.n_clusters !== "auto" && { n_clusters: result.n_clusters }) };
  }

  async function offerToContinue() {
    const [job] = (await request("/v1/jobs?current=true&limit=1")).items;
    if (job) resume.append(el("p.notice.note", {}, el("a", { href: `/jobs/${job.id}` }, `Continue with ${job.dataset.name}`), ` · ${job.change ? `${job.change} · ` : ""}${when(job.created_at)}`));
  }

  const asked = query.has("from") ? await startFrom(query.get("from")).catch((problem) => (query.size > 1 ? {} : Promise.reject(problem))) : {};
  const isFresh = query.has("from") && query.size === 1;
  fill(form, isFresh ? asked : Object.fromEntries(query));
  form.elements.model.addEventListener("input", () => reset(form, OF_THE_MODEL.filter((name) => form.elements[name].value === `${asked[name]}`)));
  const found = await Promise.allSettled(query.getAll("dataset").map((id) => request(`/v1/datasets/${encodeURIComponent(id)}`)));
  if (isFresh || found.length) await picker.restore(isFresh ? [earlier.dataset] : found.flatMap(({ value }) => value ?? []));
  if (isFresh) form.elements.n_clusters.focus();
  // These also ask for a key, if one is needed, before a long upload.
  await Promise.all([picker.listStored(), query.size || offerToContinue()]);
}
