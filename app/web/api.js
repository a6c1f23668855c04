// Requests to the service. A 401 asks for a key, and then repeats the request.

import { askForKey, noteAccepted, storedKey } from "./key.js";
import { stemOf } from "./words.js";

export const UNFINISHED = ["queued", "running"];
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
export const newId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

// Such a sentence is advice for programs.
const ABOUT_A_ROUTE = /(?<=\.) [^.]*\b(GET|POST|DELETE) \/v1\/.*$/;

class Problem extends Error {
  constructor(document) {
    super(document.detail.replace(ABOUT_A_ROUTE, ""));
    Object.assign(this, document);
  }

  get passing() {
    return this.status === 0 || (this.status >= 502 && this.status <= 504);
  }
}

// XMLHttpRequest, because fetch cannot report an upload's progress.
function send(method, path, { body, onProgress, headers = {} }) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open(method, path);
    xhr.responseType = "blob";
    const key = storedKey();
    if (key) xhr.setRequestHeader("Authorization", `Bearer ${key}`);
    for (const [name, value] of Object.entries(headers)) xhr.setRequestHeader(name, value);
    if (onProgress) xhr.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    xhr.onload = () => {
      if (xhr.status < 400 && path.startsWith("/v1/")) noteAccepted(key);
      resolve(xhr);
    };
    xhr.onerror = () =>
      reject(new Problem({ status: 0, detail: "The service cannot be reached." }));
    xhr.send(body);
  });
}

async function answerTo(path, { method = "GET", ...options } = {}) {
  const xhr = await send(method, path, options);
  const { status, response } = xhr;
  if (status < 400) return xhr;
  if (status === 401) {
    if (await askForKey()) return answerTo(path, { method, ...options });
    throw new Problem({ status, detail: "This needs an API key. Reload to enter one." });
  }
  const problem = await response
    .text()
    .then(JSON.parse)
    .catch(() => ({}));
  throw new Problem({ detail: `The service answered ${status}.`, ...problem, status });
}

export const fetchBlob = async (path, options) => (await answerTo(path, options)).response;

export async function request(path, options) {
  const text = await (await fetchBlob(path, options))?.text();
  return text ? JSON.parse(text) : null;
}

export function formOf(fields) {
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) body.append(name, value);
  return body;
}

// The service's .npy files of whole numbers are in int64. Labels fit in the lower half of each.
export async function fetchLabels(path) {
  const content = await (await fetchBlob(path)).arrayBuffer();
  const halves = new Int32Array(content, 10 + new DataView(content).getUint16(8, true));
  return Int32Array.from({ length: halves.length / 2 }, (_, sample) => halves[2 * sample]);
}

export async function everyItem(path) {
  const items = [];
  for (let cursor = ""; cursor !== null;) {
    const page = await request(`${path}${cursor && `&cursor=${cursor}`}`);
    items.push(...page.items);
    cursor = page.next_cursor;
  }
  return items;
}

export function save(blob, dataName, name) {
  const href = URL.createObjectURL(blob);
  const download = `${stemOf(dataName)}-${name}`;
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A plain link could carry no key, and could show no error. The file is named after its data.
export async function download(path, dataName, options) {
  const xhr = await answerTo(path, options);
  const name = xhr.getResponseHeader("Content-Disposition")?.match(/filename="(.+)"/)?.[1];
  save(xhr.response, dataName, name ?? path.split("/").pop());
}
