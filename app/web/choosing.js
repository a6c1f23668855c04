// The data of a new job: `state.datasets`, which are stored ones or the reading of `state.upload`.
// An upload holds a file with its own reading options, so another file starts afresh.

import { fetchBlob, formOf, request } from "./api.js";
import { filledIn, unfoldFor } from "./fields.js";
import { keep, kept } from "./kept-files.js";
import { report, set, setIn, state } from "./state.js";

export const READING_FIELDS = { first: ["samples"], summary: "More ways to read the file" };

let reading = null;
// The dataset that this page has made of the present file. A new reading of that file replaces it.
let draft = null;

export async function chooseFiles(files) {
  const file = files.length > 1 ? await zipped(files) : files[0];
  // Label files that were chosen for other data do not belong to this.
  const labelFiles = state.upload || state.datasets.length ? {} : state.labelFiles;
  draft = null;
  set({ upload: { file, options: { categories: "all" } }, labelFiles, absent: 0 });
  read();
}

async function zipped(files) {
  await import("./vendor/fflate.min.js");
  const entry = async (file) => [file.name, new Uint8Array(await file.arrayBuffer())];
  const entries = Object.fromEntries(await Promise.all(files.map(entry)));
  return new File([fflate.zipSync(entries, { level: 0 })], `${files.length} files.zip`);
}

export function chooseExample() {
  fetchBlob("/v1/example.npy").then(
    (blob) => chooseFiles([new File([blob], "example.npy")]),
    report,
  );
}

export const setReadingOptions = (changes) =>
  setIn("upload", { options: { ...state.upload.options, ...changes } });

export function readWith(changes) {
  setReadingOptions(changes);
  read();
}

// What is on show stays until the answer comes, so that nothing moves under the cursor.
export function read() {
  const { file, options } = state.upload;
  const body = formOf({ ...filledIn(options, state.schemas.reading), file });
  const onProgress = (share) => reading === own && setIn("upload", { share });
  const own = request("/v1/datasets", { method: "POST", body, onProgress }).then(take, refuse);
  reading = own;
  set({ upload: { ...state.upload, isReading: true, share: 0 }, datasets: [], problem: null });

  async function take(dataset) {
    if (reading === own) await keep("upload", dataset.id, { file, options });
    if (reading !== own) return state.upload?.file === file ? discard(dataset) : offer(dataset);
    if (draft) discard(draft);
    [draft, reading] = [dataset, null];
    const upload = { ...state.upload, dataset, isReading: false, problem: null };
    set({ upload, datasets: [dataset] });
    offer(dataset);
    // To the service, the word then named that column.
    const hasColumnAll = dataset.columns?.some(({ name }) => name === "all");
    if (options.categories === "all" && hasColumnAll) readWith({ categories: "" });
  }

  function refuse(problem) {
    if (reading !== own) return;
    reading = null;
    setIn("upload", { dataset: null, isReading: false, problem });
  }
}

const without = (datasets, { id }) => datasets.filter((each) => each.id !== id);
const offer = (dataset) => set({ stored: [dataset, ...without(state.stored, dataset)] });

function discard(dataset) {
  set({ stored: without(state.stored, dataset) });
  request(`/v1/datasets/${dataset.id}`, { method: "DELETE" }).catch(() => {});
}

export async function readingEnded() {
  while (reading) await reading;
}

// Stored data takes the place of an upload, which stays stored and can be ticked like any other.
export function tickStored(dataset, isTicked) {
  const others = state.upload ? [] : without(state.datasets, dataset);
  [draft, reading] = [null, null];
  set({ upload: null, datasets: isTicked ? [...others, dataset] : others, absent: 0 });
}

export async function listStored() {
  const query = state.storedCursor ? `?cursor=${state.storedCursor}` : "";
  const { items, next_cursor } = await request(`/v1/datasets${query}`);
  const fresh = items.filter(({ id }) => !state.stored.some((each) => each.id === id));
  set({ stored: [...state.stored, ...fresh], storedCursor: next_cursor });
}

// The latest upload comes back with its file and its options.
export async function restore(datasets) {
  const upload = datasets.length === 1 ? await kept("upload", datasets[0].id) : null;
  set({ datasets, upload: upload && { ...upload, dataset: datasets[0] } });
  const { categories, ...given } = filledIn(upload?.options ?? {}, state.schemas.reading);
  unfoldFor(Object.keys(given), READING_FIELDS);
}
