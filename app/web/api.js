// Requests to the service. A 401 asks for a key, and then repeats the request.

import { forgetUpload } from "./last-upload.js";

const STORED_KEY = "ladmap-key";
const forget = document.getElementById("forget-key");
export const hasKey = () => Boolean(localStorage.getItem(STORED_KEY));
forget.hidden = !hasKey();
forget.onclick = async () => {
  localStorage.removeItem(STORED_KEY);
  await forgetUpload();
  location.reload();
};

// A page that was drawn for one key must not stay, or come back, under another.
let drawnFor = null;
const isForAnotherKey = () => drawnFor !== null && drawnFor !== (localStorage.getItem(STORED_KEY) ?? "");
function startAfresh() {
  document.querySelector("main").replaceChildren();
  location.reload();
}
addEventListener("storage", () => isForAnotherKey() && startAfresh());
addEventListener("pageshow", (event) => event.persisted && startAfresh());

export class Problem extends Error {
  constructor(document) {
    super(document.detail);
    Object.assign(this, document);
  }

  get passing() {
    return this.status === 0 || this.status >= 502;
  }
}

let asking = null;

function askForKey() {
  const dialog = document.getElementById("key-dialog");
  const input = document.getElementById("key");
  asking ??= new Promise((resolve, reject) => {
    document.getElementById("key-help").textContent = localStorage.getItem(STORED_KEY)
      ? "That key is unknown or revoked. Enter another."
      : "Whoever runs the service can make you one. It is kept in this browser.";
    dialog.querySelector("form").onsubmit = (event) => {
      event.preventDefault();
      localStorage.setItem(STORED_KEY, input.value.trim());
      input.value = "";
      forget.hidden = false;
      dialog.close();
      (isForAnotherKey() ? startAfresh : resolve)();
    };
    dialog.oncancel = () => reject(new Problem({ status: 401, detail: "This needs an API key. Reload to enter one." }));
    dialog.showModal();
  }).finally(() => (asking = null));
  return asking;
}

// XMLHttpRequest, because fetch cannot report an upload's progress.
function send(method, path, { body, onProgress, headers = {} }) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open(method, path);
    xhr.responseType = "blob";
    const key = localStorage.getItem(STORED_KEY);
    if (key) xhr.setRequestHeader("Authorization", `Bearer ${key}`);
    for (const [name, value] of Object.entries(headers)) xhr.setRequestHeader(name, value);
    if (onProgress) xhr.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    xhr.onload = () => {
      if (xhr.status < 400 && path.startsWith("/v1/")) drawnFor ??= key ?? "";
      resolve(xhr);
    };
    xhr.onerror = () => reject(new Problem({ status: 0, detail: "The service cannot be reached." }));
    xhr.send(body);
  });
}

async function answerTo(path, { method = "GET", ...options } = {}) {
  const xhr = await send(method, path, options);
  const { status, response } = xhr;
  if (status < 400) return xhr;
  if (status === 401) return askForKey().then(() => answerTo(path, { method, ...options }));
  const problem = await response.text().then(JSON.parse).catch(() => ({}));
  throw new Problem({ detail: `The service answered ${status}.`, ...problem, status });
}

export const fetchBlob = async (path, options) => (await answerTo(path, options)).response;

export async function request(path, options) {
  const text = await (await fetchBlob(path, options))?.text();
  return text ? JSON.parse(text) : null;
}

// The service's .npy files of whole numbers are in int64. Labels fit in the lower half of each.
export async function fetchLabels(path) {
  const content = await (await fetchBlob(path)).arrayBuffer();
  const halves = new Int32Array(content, 10 + new DataView(content).getUint16(8, true));
  return Int32Array.from({ length: halves.length / 2 }, (_, sample) => halves[2 * sample]);
}

export async function everyItem(path) {
  const items = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await request(`${path}${cursor && `&cursor=${cursor}`}`);
    items.push(...page.items);
    cursor = page.next_cursor;
  }
  return items;
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A plain link could carry no key, and could show no error.
export async function download(path) {
  const xhr = await answerTo(path);
  save(xhr.response, xhr.getResponseHeader("Content-Disposition")?.match(/filename="(.+)"/)?.[1] ?? path.split("/").pop());
}
