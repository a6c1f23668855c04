// Asks what one sample is, or what the selected ones are. It needs only the keyboard.

import { swatch } from "./charts.js";
import { answers } from "./conversation.js";
import { nameOf, portraitOf } from "./likeness.js";
import { button, help, html, row } from "./parts.js";
import * as questions from "./questions.js";
import { set, state } from "./state.js";
import { useEffect, useLayoutEffect, useRef } from "./vendor/preact-hooks.js";
import { count, counted } from "./words.js";

const MOST_THUMBNAILS = 60;

export function QuestionCard() {
  const { known, selected, offer, result } = state;
  const knownBefore = useRef(known);
  useEffect(() => {
    questions.renewQuestions(knownBefore.current);
    knownBefore.current = known;
  }, [known]);
  const samples = questions.askedSamples();
  const names = result.given_names.toSorted((a, b) =>
    a.localeCompare(b, undefined, { numeric: true }),
  );
  const title =
    samples.length > 1 ? `What are these ${count(samples.length)} samples?` : "What is this?";
  return html`<section class="card question" aria-label="Questions">
    <h2>${samples.length ? title : "Questions"}</h2>
    <div class="subject" aria-live="polite">${samples.length === 1 && subject(samples[0])}</div>
    ${selected.length > 0 && reach()}
    ${form(samples)}
    <datalist id="cluster-names">${names.map((name) => html`<option value=${name} />`)}</datalist>
    ${offer && html`<${Offer} ...${offer} />`}
    <div class="answers">${names.map((name) => choice(name, names.length <= MOST_THUMBNAILS))}</div>
    ${selected.length > 0 && undoing(selected)}
    ${help(hint())}
  </section>`;
}

function subject(sample) {
  const { result, selected, question } = state;
  const [given, cluster] = [answers().get(sample), result.cluster_names[result.labels[sample]]];
  const whereItIs = cluster ? `Its cluster is “${cluster}”.` : "It is in no cluster.";
  const reason = given
    ? `You answered ${given}.`
    : (!selected.length && question.reason) || whereItIs;
  return html`<div class="portrait" key=${sample}>${portraitOf(sample)}</div>
    <div><strong>${nameOf(sample)}</strong>${help(reason)}</div>`;
}

function hint() {
  if (state.selected.length) return "Type a class, and press Enter.";
  if (state.question) return "Type a class, or Enter to agree. Esc skips.";
  if (questions.hasMoreQuestions()) return "Waiting for the next question…";
  return "No questions are left. Click any sample to label it.";
}

function reach() {
  const option = (text, includesTheirLike) => html`<label class="ticked">
    <input type="radio" name="reach" checked=${state.includesTheirLike === includesTheirLike}
      onChange=${() => set({ includesTheirLike })} />${text}
  </label>`;
  return row(option("Just these", false), option("and those like them", true));
}

// The form is always there, so that it never loses the focus or what was typed.
function form(samples) {
  const { result, selected, typed } = state;
  const proposed = selected.length ? "A class" : result.cluster_names[result.labels[samples[0]]];
  function submit(event) {
    event.preventDefault();
    questions.submit();
  }
  return html`<form class="answer" onSubmit=${submit}>
    <input type="text" id="its-class" aria-label="Its class" maxlength="200" autocomplete="off"
      list="cluster-names" value=${typed} placeholder=${proposed ?? ""}
      onInput=${(event) => set({ typed: event.target.value, offer: null })}
      onKeyDown=${(event) => event.key === "Escape" && questions.skip()} />
    <button class="primary" disabled=${!samples.length}>Answer</button>
    ${button(selected.length ? "Cancel" : "Skip", questions.skip, { disabled: !samples.length })}
  </form>`;
}

// Two ways to take an answer. The first has the focus.
function Offer({ name, alike, unlike, unanswered }) {
  const holder = useRef();
  useLayoutEffect(() => holder.current.querySelector("button").focus(), [name, alike]);
  const others = alike ? "" : counted(unlike.length - unanswered.length, "answer");
  const ways = alike
    ? [
        button(`Use “${alike}”`, () => questions.give(alike)),
        button(`A new class “${name}”`, () => questions.give(name)),
      ]
    : [
        help(`These samples include ${others} of yours with another class.`),
        button(`Keep ${others}`, () => questions.label(unanswered, name)),
        button(`Replace with “${name}”`, () => questions.label(unlike, name)),
      ];
  return html`<div class="row" ref=${holder}>${ways}</div>`;
}

function choice(name, mayHaveThumbnail) {
  const { result, pictures, question } = state;
  const label = result.cluster_names.indexOf(name);
  const hasThumbnail = mayHaveThumbnail && pictures.get(question?.sample)?.kind === "picture";
  const example = result.clusters[label]?.examples[0];
  return html`<button type="button" key=${name} title=${name} onClick=${() => questions.give(name)}>
    ${hasThumbnail && example !== undefined && portraitOf(example, null)}${swatch(label, result)}
    <span>${name}</span>
  </button>`;
}

function undoing(selected) {
  const [given, assigned] = [answers(), new Set(state.result.assigned)];
  const answered = selected.filter((sample) => given.has(sample));
  const moved = selected.filter((sample) => assigned.has(sample));
  return row(
    answered.length > 0 &&
      button(`Forget ${counted(answered.length, "answer")}`, () => questions.label(answered, null)),
    moved.length > 0 &&
      button(`Release ${counted(moved.length, "moved sample")}`, () => questions.release(moved)),
  );
}
