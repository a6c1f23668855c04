// Next week's file: its samples on the map and in a list, and the unusual ones as a new job.

import { formOf, request } from "./api.js";
import { colourOf, swatch } from "./charts.js";
import { jobPath } from "./conversation.js";
import { downloadButton } from "./downloads.js";
import { keep } from "./kept-files.js";
import { glimpse } from "./likeness.js";
import { aside, button, FileButton, help, html, memo, notice, row } from "./parts.js";
import { report, set, setIn, state } from "./state.js";
import { useEffect } from "./vendor/preact-hooks.js";
import { count, counted } from "./words.js";

const NOVEL = 0.95;
// The service shows so many at a time.
const PAGE_SIZE = 100;
const ON_THE_MAP =
  "Each is a diamond on the map, beside the sample that is most like it. The unusual ones are " +
  "crosses. One in twenty is flagged even if nothing is new.";

const sending = () => ({ method: "POST", body: formOf({ file: state.newSamples.file }) });

function takeFile(file) {
  keep("new samples", state.job.root_id, file);
  set({ newSamples: file && { file }, pointed: null });
}

function place() {
  const { newSamples, settled } = state;
  if (!newSamples || !settled) return;
  let isWanted = true;
  const take = (changes) => isWanted && state.newSamples && setIn("newSamples", changes);
  function takePrediction({ labels, novelty, nearest, warnings }) {
    const one = (label, at) => ({ label, beside: nearest[at], isNovel: novelty[at] > NOVEL });
    take({ placed: { samples: labels.map(one), result: settled.result, warnings }, problem: null });
    if (isWanted) loadNewSamples(0);
  }
  const prediction = request(`/v1/jobs/${settled.job.id}/predict`, sending());
  prediction.then(takePrediction, (problem) => take({ problem }));
  return () => (isWanted = false);
}

// Fetches the page of pictures that has this sample. `pages` has null while it is on its way.
export async function loadNewSamples(index) {
  const [{ file, pages = {} }, page] = [state.newSamples, Math.floor(index / PAGE_SIZE)];
  if (pages[page] !== undefined) return;
  const take = (items) =>
    state.newSamples?.file === file &&
    setIn("newSamples", { pages: { ...state.newSamples.pages, [page]: items } });
  take(null);
  try {
    take((await request(`${jobPath()}/pictures/new/${page * PAGE_SIZE}`, sending())).items);
  } catch (problem) {
    take(undefined);
    report(problem);
  }
}

export function aboutNewSample(index) {
  const { placed, pages } = state.newSamples;
  const [{ label, isNovel }, { result }] = [placed.samples[index], placed];
  const picture = pages?.[Math.floor(index / PAGE_SIZE)]?.[index % PAGE_SIZE];
  const verdict = (result.cluster_names[label] ?? "no cluster") + (isNovel ? ", unusual" : "");
  return { picture, title: picture?.name ?? `#${index}`, label, result, verdict };
}

async function clusterUnusual() {
  if (state.newSamples.isStoring) return;
  setIn("newSamples", { isStoring: true });
  try {
    location.assign(`/?dataset=${(await request(`${jobPath()}/novel`, sending())).id}`);
  } catch (problem) {
    setIn("newSamples", { isStoring: false });
    report(problem);
  }
}

function listRow(index) {
  const { picture, title, label, result, verdict } = aboutNewSample(index);
  return html`<li key=${index}><div>
    <span><b>${title}</b> ${swatch(label, result)}${aside(verdict)}</span>
    ${picture && glimpse(picture, colourOf(label, result))}
  </div></li>`;
}

function list({ placed, pages = {} }) {
  let listed = 0;
  while (pages[listed / PAGE_SIZE]) listed += PAGE_SIZE;
  const more = html`<li key="more">${button("Show more", () => loadNewSamples(listed))}</li>`;
  return html`<ul class="found">
    ${d3.range(Math.min(listed, placed.samples.length)).map(listRow)}
    ${listed < placed.samples.length && more}
  </ul>`;
}

function summary({ file, placed: { samples, result, warnings } }, novel) {
  const sizes = d3.rollups(
    samples,
    (some) => some.length,
    ({ label }) => label,
  );
  const chip = ([label, size]) => html`<span class="chip">
    ${swatch(label, result)}${result.cluster_names[label] ?? "no cluster"} ${aside(count(size))}
  </span>`;
  return html`<p>${file.name}: ${counted(samples.length, "sample")}, ${count(novel)} unusual.</p>
    ${help(ON_THE_MAP)}${warnings.map((text) => notice("warning", text))}
    <div class="chips">${d3.sort(sizes, ([, size]) => -size).map(chip)}</div>`;
}

function outcome(newSamples) {
  const { file, placed, pages, problem, isStoring } = newSamples;
  const clear = button("Take them off the map", () => takeFile(null));
  if (problem) return [notice("error", problem.message), row(clear)];
  if (!placed) return help(`Placing ${file.name}…`);
  const novel = d3.sum(placed.samples, ({ isNovel }) => isNovel);
  return [
    memo([placed, pages], () => [summary(newSamples, novel), list(newSamples)]),
    row(
      downloadButton("Download their clusters", "predict.csv", { of: file.name, sending }),
      novel > 1 &&
        button(`Cluster the ${count(novel)} unusual ones`, clusterUnusual, { disabled: isStoring }),
      clear,
    ),
  ];
}

export function NewSamples() {
  const { newSamples, settled } = state;
  useEffect(place, [newSamples?.file, settled]);
  const choose = html`<${FileButton} text="Place a file on the map" aria-label="File of new samples"
    onFiles=${([file]) => takeFile(file)} />`;
  return html`<section class="card" aria-label="New samples">
    <h2>New samples</h2>${row(choose)}
    <div class="stack notices">${newSamples && outcome(newSamples)}</div>
  </section>`;
}
