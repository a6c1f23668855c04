import { request } from "./api.js";
import { dataPicker } from "./data-picker.js";
import { card, el, notice } from "./dom.js";
import { fields, filledIn, loadOptions } from "./fields.js";

export async function newJobPage(main) {
  let dataset = null;
  const options = await loadOptions();
  const run = el("button.primary", { disabled: true }, "Run");
  const problems = el("div.stack");
  const picker = dataPicker(options.reading, (chosen) => (run.disabled = !(dataset = chosen)));
  const form = el(
    "form.stack",
    { onsubmit: submit },
    card("2. Options", fields(options.job, ["n_clusters", "mu", "affine", "affinity"], "More options")),
    problems,
    el("div", {}, run),
  );
  main.classList.add("narrow");
  main.append(
    el("h1", {}, "Find the subspaces in your data"),
    el("p.lead", {}, "Get clusters, their bases and the outliers, from a low-rank representation that is proven optimal. No option needs tuning."),
    picker.element,
    form,
  );

  async function submit(event) {
    event.preventDefault();
    const body = filledIn(form);
    body.append("dataset_id", dataset.id);
    run.disabled = true;
    try {
      location.assign(`/jobs/${(await request("/v1/jobs", { method: "POST", body })).id}`);
    } catch (problem) {
      problems.replaceChildren(notice("error", problem.message));
      run.disabled = false;
    }
  }
  window.onpageshow = () => (run.disabled = !dataset);

  const earlier = new URLSearchParams(location.search).get("from");
  if (earlier) {
    const job = await request(`/v1/jobs/${encodeURIComponent(earlier)}`);
    picker.show(job.dataset);
    prefill(form, job.options);
    form.elements.n_clusters.focus();
  } else {
    await request("/v1/jobs?limit=1"); // Asks for a key, if one is needed, before a long upload.
  }
}

// Three options follow from others unless they were set, and must go on doing so.
function prefill(form, options) {
  const implied = { normalize: options.mu === "auto", repair: options.mu === "auto", refine: options.affinity === "auto" };
  for (const [name, value] of Object.entries(options)) {
    const input = form.elements[name];
    if (value !== implied[name] && String(value) !== input.placeholder) input.value = value;
  }
}
