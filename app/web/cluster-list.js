// The clusters, to rename, merge and split where they stand.

import { swatch } from "./charts.js";
import { button, count, el } from "./dom.js";

export function clusterList(talk, map) {
  const list = el("ul.clusters");
  const title = el("h2");
  const merge = button("Merge ticked", mergeTicked);
  const parts = el("select", { "aria-label": "Parts of a split" }, [2, 3, 4, 5, "auto"].map((value) => el("option", { value }, value === "auto" ? "Split as it falls" : `Split in ${value}`)));
  const ticked = () => [...list.querySelectorAll(":checked")].map((box) => box.value);
  const knownAs = (name) => [...talk.known].filter(([, known]) => known === name).map(([sample]) => sample);
  list.onchange = () => (merge.disabled = ticked().length < 2);
  list.onpointerleave = () => map.show({ focus: null });

  // A class is one cluster, so an edit that would break one has to forget its labels.
  function forgetting(names, edits) {
    const samples = names.flatMap(knownAs);
    if (samples.length && !confirm(`This forgets the ${count(samples.length)} label(s) that you gave in ${names.join(", ")}. Go on?`)) return;
    talk.revise({ ...edits, known_labels: talk.knownLabels(samples.map((sample) => [sample, null])) });
  }

  function mergeTicked() {
    const names = d3.sort(ticked(), (name) => -knownAs(name).length, (name) => /^[\d.]+$/.test(name));
    forgetting(names.slice(1), { merge: [names] });
  }

  function row(name, label) {
    const field = el("input", { type: "text", value: name, maxLength: 200, "aria-label": `Name of ${name}` });
    field.onchange = () => (field.value.trim() ? talk.revise({ names: { [name]: field.value } }) : (field.value = name));
    const split = () => forgetting([name], { split: { [name]: +parts.value || "auto" } });
    return el(
      "li",
      { onpointerenter: () => map.show({ focus: label }) },
      el("input", { type: "checkbox", value: name, "aria-label": `Tick ${name}` }),
      swatch(label),
      field,
      el("span.help", {}, count(talk.result.cluster_sizes[label])),
      el("button.link", { type: "button", onclick: split, "aria-label": `Split ${name}` }, "Split"),
    );
  }

  return {
    element: el("section.card.listing", { "aria-label": "Clusters" }, title, list, el("div.row", {}, merge, parts)),
    update() {
      const { cluster_names, labels } = talk.result;
      const apart = d3.sum(labels, (label) => label < 0);
      title.textContent = `${count(cluster_names.length)} cluster${cluster_names.length === 1 ? "" : "s"}${apart ? `, and ${count(apart)} samples in none` : ""}`;
      const focused = [...list.querySelectorAll("input, button")].indexOf(document.activeElement);
      list.replaceChildren(...cluster_names.map(row));
      list.querySelectorAll("input, button")[focused]?.focus({ preventScroll: true });
      merge.disabled = true;
      map.show({ focus: null });
    },
  };
}
