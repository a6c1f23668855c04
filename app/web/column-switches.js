// A table's columns, each with a switch that leaves it out.

import { readWith } from "./choosing.js";
import { aside, checkbox, help, html } from "./parts.js";
import { count } from "./words.js";

// The option is names between commas, or a JSON list.
function listed(text) {
  try {
    return text.startsWith("[")
      ? JSON.parse(text)
      : text
          .split(",")
          .map((name) => name.trim())
          .filter(Boolean);
  } catch {
    return [];
  }
}

function asOption(names) {
  return names.some((each) => /[,[]|^\s|\s$/.test(each)) ? JSON.stringify(names) : names.join(",");
}

function columnSwitch({ name, role, used }, options) {
  const dropped = listed(options.drop_columns?.trim() ?? "");
  const others = dropped.filter((each) => each !== name);
  const isDropped = others.length < dropped.length;
  function turn(isOn) {
    // Texts are clustered instead of the other columns, and not beside them.
    if (role === "text" && isOn) readWith({ text_column: name, drop_columns: asOption(others) });
    else if (options.text_column === name) readWith({ text_column: "" });
    else readWith({ drop_columns: asOption(isOn ? others : [...others, name]) });
  }
  const isOn = options.text_column === name || (used && !isDropped);
  const canTurn = used || isDropped || role === "text";
  return canTurn && checkbox(isOn, turn, { "aria-label": `Use ${name}` });
}

// `options` are those of the reading, or null if the file cannot be read again.
export function columnSwitches({ columns, views, n_features }, options) {
  if (views) {
    const chip = ({ name, n_features }) =>
      html`<span class="chip">${name} ${aside(`view of ${count(n_features)} features`)}</span>`;
    return html`<div class="chips">${views.map(chip)}</div>`;
  }
  if (!columns) return null;

  function chip(column) {
    const { name, role, used } = column;
    const about = used ? role : role === "id" ? "id, may name the samples" : `${role}, left out`;
    return html`<label key=${name} class="chip ${used ? "" : "lower"}">
      ${options && columnSwitch(column, options)}${name} ${aside(about)}
    </label>`;
  }
  const isListed = ({ role, used }) => used && ["number", "text"].includes(role);
  const hasSpareTexts = options && columns.some(({ role, used }) => role === "text" && !used);
  return [
    html`<div class="chips columns">${columns.map(chip)}</div>`,
    hasSpareTexts && help("Tick a column of texts to cluster by it instead."),
    n_features > 1000 &&
      !columns.some(isListed) &&
      help("Columns of numbers that are used are not listed, as there are over 1,000."),
  ];
}
