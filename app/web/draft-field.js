// A text field in a list. What is typed stays in `state.drafts` until Enter, or until it is left.

import { html } from "./parts.js";
import { set, setIn, state } from "./state.js";
import { useLayoutEffect, useRef } from "./vendor/preact-hooks.js";

export function DraftField({ draft, value, onCommit, ...attributes }) {
  const commit = useRef();
  commit.current = () => {
    const { [draft]: text, ...drafts } = state.drafts;
    if (text === undefined) return;
    set({ drafts });
    onCommit(text.trim());
  };
  // What is still being typed at a reload is kept too.
  useLayoutEffect(() => {
    const keep = () => commit.current();
    addEventListener("pagehide", keep);
    return () => removeEventListener("pagehide", keep);
  }, []);
  return html`<input type="text" maxlength="200" ...${attributes}
    value=${state.drafts[draft] ?? value}
    onInput=${(event) => setIn("drafts", { [draft]: event.target.value })}
    onKeyDown=${(event) => event.key === "Enter" && !event.isComposing && commit.current()}
    onBlur=${() => commit.current()} />`;
}
