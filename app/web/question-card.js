// Asks what one sample is, or what the lassoed ones are. It needs only the keyboard.

import { request } from "./api.js";
import { colourOf, swatch } from "./charts.js";
import { button, count, el, help, later, notice } from "./dom.js";
import { nameOf } from "./likeness.js";

const BATCH = 10;
const MOST_CHOICES = 12;

export function questionCard(talk, map, drawSample) {
  let [batch, selected] = [[], []];
  const passed = new Set();
  const title = el("h2");
  const subject = el("div.subject", { "aria-live": "polite" });
  const input = el("input", { type: "text", maxLength: 200, autocomplete: "off", "aria-label": "Its class" });
  const [suggestions, choices] = [el("datalist", { id: "cluster-names" }), el("div.answers")];
  input.setAttribute("list", suggestions.id);
  const skip = button("Skip", pass);
  const forget = button("Forget their labels", () => give(null));
  const form = el("form.answer", {}, input, suggestions, el("button.primary", {}, "Answer"), skip);
  const hint = help("");
  form.onsubmit = (event) => {
    event.preventDefault();
    const name = input.value.trim() || (selected.length ? "" : input.placeholder);
    if (name) give(name);
  };
  input.addEventListener("keydown", (event) => event.key === "Escape" && pass());

  function give(name) {
    const samples = selected.length ? selected : batch.slice(0, 1).map(({ sample }) => sample);
    talk.answer(samples.map((sample) => [sample, name]));
    pass();
  }

  function pass() {
    if (selected.length) selected = [];
    else if (batch.length) passed.add(batch.shift().sample);
    input.value = "";
    input.focus({ preventScroll: true });
    draw();
    if (!batch.length) ask();
  }

  // The question on show stays, as the user may be typing its answer.
  async function ask() {
    const skipped = [...passed].filter((sample) => !talk.known.has(sample)).length;
    try {
      const { items } = await request(`${talk.path()}/questions?limit=${Math.min(1000, BATCH + skipped)}`);
      const shown = batch.slice(0, 1).filter(({ sample }) => !talk.known.has(sample));
      batch = [...shown, ...items.filter(({ sample }) => !passed.has(sample) && sample !== shown[0]?.sample)];
      draw();
    } catch (problem) {
      subject.replaceChildren(notice("error", problem.message));
    }
  }

  function draw() {
    const [question] = selected.length ? [] : batch;
    const label = talk.result.labels[question?.sample];
    map.show({ selected, marked: question?.sample ?? null });
    form.hidden = choices.hidden = !question && !selected.length;
    forget.hidden = !selected.some((sample) => talk.known.has(sample));
    input.placeholder = question ? (talk.result.cluster_names[label] ?? "") : "A class";
    skip.textContent = question ? "Skip" : "Cancel";
    title.textContent = selected.length ? `What are these ${count(selected.length)} samples?` : question ? "What is this?" : "Questions";
    hint.textContent = question ? "Type a class, or Enter to agree. Esc skips." : selected.length ? "Type a class, and press Enter." : "No questions are waiting.";
    if (question && subject.dataset.sample === `${question.sample}`) return;
    subject.dataset.sample = question?.sample ?? "";
    if (!question) return subject.replaceChildren();
    const about = el("div", {}, el("strong", {}, nameOf(question)), help(question.reason));
    subject.replaceChildren(el("div.portrait", {}, later(drawSample(question.sample, colourOf(label)), "help")), about);
  }

  function choice([name, sample]) {
    const label = talk.result.cluster_names.indexOf(name);
    const made = el("button", { type: "button", title: name, onclick: () => give(name) }, swatch(label), el("span", {}, name));
    drawSample(sample, colourOf(label)).then((drawn) => drawn.matches(".thumbnail") && made.prepend(drawn), () => {});
    return made;
  }

  return {
    element: el("section.card.question", { "aria-label": "Questions" }, title, subject, form, choices, forget, hint),
    update() {
      const examples = new Map([...talk.known].map(([sample, name]) => [name, sample]));
      suggestions.replaceChildren(...talk.result.cluster_names.map((value) => el("option", { value })));
      choices.replaceChildren(...[...examples].sort().slice(0, MOST_CHOICES).map(choice));
      return ask();
    },
    select(samples) {
      selected = samples;
      draw();
      input.focus({ preventScroll: true });
    },
  };
}
