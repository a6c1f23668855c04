// Every answer, to find, change or forget, and the samples that were moved by hand.

import { answer, answers, makeEdit } from "./conversation.js";
import { DraftField } from "./draft-field.js";
import { loadPicture, nameOf } from "./likeness.js";
import { help, html, link } from "./parts.js";
import { select } from "./questions.js";
import { set, state } from "./state.js";
import { useEffect, useMemo } from "./vendor/preact-hooks.js";
import { count, counted, cut } from "./words.js";

const MOST_SHOWN = 200;
const LONGEST_TITLE = 70;

const textOf = (sample) => state.pictures.get(sample)?.text ?? "";
const titleOf = (sample) => cut(`${nameOf(sample)} ${textOf(sample)}`.trim(), LONGEST_TITLE);

async function loadTexts(samples) {
  for (const sample of samples) await loadPicture(sample);
}

function answerRow([sample, name]) {
  const change = (text) => text === name || answer([[sample, text || null]]);
  return html`<li key=${sample}>
    ${link(titleOf(sample), () => select([sample]), `Show ${nameOf(sample)}`)}
    <${DraftField} draft="answer ${sample}" value=${name} list="cluster-names"
      aria-label="Class of ${nameOf(sample)}" onCommit=${change} />
    ${link("Forget", () => answer([[sample, null]]), `Forget ${nameOf(sample)}`)}
  </li>`;
}

function movedRow([label, samples]) {
  const name = state.result.cluster_names[label];
  const some = samples.slice(0, 3).map(nameOf).join(", ") + (samples.length > 3 ? ", …" : "");
  const release = () => makeEdit({ kind: "release", samples });
  return html`<li key=${name}>
    ${link(`${count(samples.length)} in ${name}: ${some}`, () => select(samples))}
    ${link("Release", release, `Release those moved to ${name}`)}
  </li>`;
}

export function AnswerList() {
  const { result, known, answerQuery } = state;
  const [given, wanted] = [answers(), answerQuery.trim().toLowerCase()];
  const isWanted = ([sample, name]) =>
    `${nameOf(sample)}\n${textOf(sample)}\n${name}`.toLowerCase().includes(wanted);
  const found = wanted ? [...given].filter(isWanted) : [...given];
  const shown = found.slice(0, MOST_SHOWN);
  useEffect(() => {
    if (result.are_texts) loadTexts(shown.map(([sample]) => sample)).catch(() => {});
  }, [known, wanted]);
  const moved = useMemo(() => d3.groups(result.assigned, (each) => result.labels[each]), [result]);
  return html`<section class="card" aria-label="Answers">
    <h2>${given.size ? counted(given.size, "answer") : "No answers yet"}</h2>
    ${
      given.size > 0 &&
      html`<input type="search" placeholder="Find a sample or a class" aria-label="Find an answer"
      value=${answerQuery} onInput=${(event) => set({ answerQuery: event.target.value })} />`
    }
    <ul class="steps">${shown.map(answerRow)}</ul>
    ${found.length > MOST_SHOWN && help(`These are the first ${MOST_SHOWN}. Search for others.`)}
    ${
      moved.length > 0 &&
      html`<h3>${counted(result.assigned.length, "sample")} moved by hand</h3>
      <ul class="steps">${moved.map(movedRow)}</ul>
      ${help("They stay where you put them, until you release them.")}`
    }
  </section>`;
}
