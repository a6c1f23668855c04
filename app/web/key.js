// The API key, which this browser keeps.

import { forgetFiles } from "./kept-files.js";
import { html } from "./parts.js";
import { drawWith, set, state } from "./state.js";
import { useLayoutEffect, useRef } from "./vendor/preact-hooks.js";

const STORED_KEY = "ladmap-key";
export const storedKey = () => localStorage.getItem(STORED_KEY) ?? "";

export async function forgetKey() {
  localStorage.removeItem(STORED_KEY);
  await forgetFiles();
  location.reload();
}

// A page that was drawn for one key must not stay, or come back, under another.
let drawnFor = null;
export const noteAccepted = (key) => (drawnFor ??= key);
const isForAnotherKey = () => drawnFor !== null && drawnFor !== storedKey();

function startAfresh() {
  drawWith(() => null);
  location.reload();
}
addEventListener("storage", () => isForAnotherKey() && startAfresh());
addEventListener("pageshow", (event) => event.persisted && startAfresh());

// Resolves to whether the user gave one.
export function askForKey() {
  if (!state.keyRequest) set({ keyRequest: Promise.withResolvers() });
  return state.keyRequest.promise;
}

function close(hasKey) {
  const { resolve } = state.keyRequest;
  set({ keyRequest: null });
  if (isForAnotherKey()) startAfresh();
  else resolve(hasKey);
}

export function KeyDialog() {
  const dialog = useRef();
  useLayoutEffect(() => dialog.current.showModal(), []);
  function use(event) {
    event.preventDefault();
    localStorage.setItem(STORED_KEY, new FormData(event.target).get("key").trim());
    close(true);
  }
  const advice = storedKey()
    ? "That key is unknown or revoked. Enter another."
    : "Whoever runs the service can make you one. It is kept in this browser.";
  return html`<dialog ref=${dialog} aria-labelledby="key-title" onCancel=${() => close(false)}>
    <form onSubmit=${use}>
      <h2 id="key-title">This service needs an API key</h2>
      <p class="help" id="key-help">${advice}</p>
      <label for="key">API key</label>
      <input id="key" name="key" type="password" autocomplete="off" required
        pattern=" *[!-~]+ *" aria-describedby="key-help" />
      <button class="primary">Use this key</button>
    </form>
  </dialog>`;
}
