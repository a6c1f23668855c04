// Requests to the service. A 401 asks for a key, and then repeats the request.

const STORED_KEY = "ladmap-key";
const forget = document.getElementById("forget-key");
forget.hidden = !localStorage.getItem(STORED_KEY);
forget.onclick = () => {
  localStorage.removeItem(STORED_KEY);
  location.reload();
};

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
      resolve();
    };
    dialog.oncancel = () => reject(new Problem({ status: 401, detail: "This needs an API key. Reload to enter one." }));
    dialog.showModal();
  }).finally(() => (asking = null));
  return asking;
}

// XMLHttpRequest, because fetch cannot report an upload's progress.
function send(method, path, { body, onProgress }) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open(method, path);
    xhr.responseType = "blob";
    const key = localStorage.getItem(STORED_KEY);
    if (key) xhr.setRequestHeader("Authorization", `Bearer ${key}`);
    if (onProgress) xhr.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    xhr.onload = () => resolve(xhr);
    xhr.onerror = () => reject(new Problem({ status: 0, detail: "The service cannot be reached." }));
    xhr.send(body);
  });
}

export async function fetchBlob(path, { method = "GET", ...options } = {}) {
  const { status, response } = await send(method, path, options);
  if (status < 400) return response;
  if (status === 401) return askForKey().then(() => fetchBlob(path, { method, ...options }));
  const problem = await response.text().then(JSON.parse).catch(() => ({}));
  throw new Problem({ detail: `The service answered ${status}.`, ...problem, status });
}

export async function request(path, options) {
  const text = await (await fetchBlob(path, options))?.text();
  return text ? JSON.parse(text) : null;
}

// A plain link could carry no key, and could show no error.
export async function download(path) {
  const href = URL.createObjectURL(await fetchBlob(path));
  Object.assign(document.createElement("a"), { href, download: path.split("/").pop() }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
