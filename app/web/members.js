// What each cluster is like: its markers, its mean picture or typical curve, and some members.

import { request } from "./api.js";
import { BLUE, colourOf, GREY, swatch } from "./charts.js";
import { hasTellingMarkers, isFlat } from "./cluster-list.js";
import { showMembers } from "./finder.js";
import { likeness, nameOf, rangeOf, keepImageSize } from "./likeness.js";
import { button, card, help, html, link, loaded, notice, row } from "./parts.js";
import { select } from "./questions.js";
import { set, state } from "./state.js";
import { counted } from "./words.js";

const QUOTES = 3;
const ABOUT =
  "Each figure is set against that of the rest. Typical members have the most neighbours " +
  "in their cluster and fit it best, and doubtful ones the least. Click one to correct it.";

const clustersPath = (job, query) =>
  `/v1/jobs/${job.id}/pictures/clusters?${new URLSearchParams(query)}`;

async function loadPages(job, imageSize, count) {
  const pages = [];
  for (let first = 0; first !== null && pages.length < count; first = pages.at(-1).next_first) {
    pages.push(await request(clustersPath(job, { ...imageSize, first })));
  }
  return pages;
}

export function members({ job, result }) {
  const [{ imageSize, memberPages }, { dataset }] = [state, job];
  const arePoints = result.options.treat_as === "points" && !dataset.views;
  const mayBeImages = arePoints && isFlat(dataset) && !result.are_texts && !result.options.window;
  function draw(pages) {
    const [{ image, repairs }, clusters] = [pages[0], pages.flatMap((page) => page.clusters)];
    const portraits = clusters.flatMap(({ portrait }) => portrait ?? []);
    const more = button("Show more clusters", () => set({ memberPages: memberPages + 1 }));
    const range = rangeOf(portraits.flatMap((each) => [each.values, ...(bandOf(each) ?? [])]));
    return html`<div class="grid members">
        ${clusters.map((cluster) => clusterBox(cluster, result, image, range))}
      </div>
      ${pages.at(-1).next_first !== null && row(more)}
      ${portraits.length > 0 && repairs.length > 0 && beforeAndAfter(repairs, image)}`;
  }
  const of = JSON.stringify([job.id, imageSize, memberPages]);
  return card(
    "What each cluster is like",
    help(ABOUT),
    mayBeImages && !dataset.grid && sizeForm(job),
    loaded(of, () => loadPages(job, imageSize, memberPages), draw),
  );
}

function sizeForm(job) {
  const [{ imageSize, sizeProblem }, side] = [state, Math.sqrt(job.dataset.n_features)];
  const square = Number.isInteger(side) ? side : "";
  async function draw(event) {
    event.preventDefault();
    const given = new FormData(event.target);
    const [height, width] = ["height", "width"].map((name) => given.get(name) || square);
    const wanted = height || width ? { height, width, by_column: given.has("by_column") } : {};
    try {
      await request(clustersPath(job, wanted));
      set({ sizeProblem: null });
      keepImageSize(wanted);
    } catch (problem) {
      set({ sizeProblem: problem.message });
    }
  }
  const box = (title, name) => html`<label>${title}
    <input type="number" min="1" name=${name} defaultValue=${imageSize[name]}
      placeholder=${square} />
  </label>`;
  const isByColumn = imageSize.by_column ?? job.dataset.format.startsWith("mat");
  return html`<details>
    <summary>Give the height and width of the samples, if they are images</summary>
    <div class="stack">
      <form class="row" onSubmit=${draw}>
        ${box("Height", "height")}${box("Width", "width")}
        <label class="ticked">
          <input type="checkbox" name="by_column" defaultChecked=${isByColumn} />
          Flattened by column, as in MATLAB
        </label>
        <button>Draw</button>
      </form>
      ${sizeProblem && notice("error", sizeProblem)}
    </div>
  </details>`;
}

const bandOf = (portrait) => portrait.low && [portrait.low, portrait.high];

// All clusters' typical curves have one scale, which is `range`.
function portraitFigure(portrait, colour, range) {
  const band = bandOf(portrait);
  const caption = band ? "A typical member, in the band of four in five" : "The mean picture";
  return html`<figure class="mean">
    ${likeness({ ...portrait, colour, band, range: band && range })}
    <figcaption>${caption}</figcaption>
  </figure>`;
}

function clusterBox({ label, size, portrait, typical, doubtful }, result, image, range) {
  const [name, { markers }] = [result.cluster_names[label], result.clusters[label]];
  const [id, colour] = [result.cluster_ids[label], colourOf(label, result)];
  const own = image ? null : rangeOf([...typical, ...doubtful].map(({ values }) => values));
  const pick = (sample, shown) =>
    button(shown, () => select([sample]), { class: "link", title: nameOf(sample) });
  const figure = ({ sample, values }) =>
    pick(
      sample,
      html`<figure>
      ${likeness({ values, image, colour, range: own })}<figcaption>${nameOf(sample)}</figcaption>
    </figure>`,
    );
  const quote = ({ sample, text }) => html`<li dir="auto">${pick(sample, text)}</li>`;
  function drawn(some) {
    if (result.are_texts) return html`<ul class="quotes">${some.slice(0, QUOTES).map(quote)}</ul>`;
    if (image || portrait) return html`<div class="strip">${some.map(figure)}</div>`;
    return row(some.map(({ sample }) => pick(sample, nameOf(sample))));
  }
  const strip = (heading, some) => some.length > 0 && html`<h4>${heading}</h4>${drawn(some)}`;
  const marker = ({ phrase, effect }) =>
    html`<li class=${effect > 0 ? "" : "lower"}>${phrase}</li>`;
  return html`<section key=${id}>
    <h3>
      ${swatch(label, result)}${result.given_names.includes(name) ? `${name} ` : `Cluster ${name} `}
      ${link(counted(size, "sample"), () => showMembers(id))}
    </h3>
    ${portrait && portraitFigure(portrait, colour, range)}
    ${!image && hasTellingMarkers(result) && html`<ul class="markers">${markers.map(marker)}</ul>`}
    ${strip("Most typical", typical)}${strip("Most doubtful", doubtful)}
  </section>`;
}

function beforeAndAfter(repairs, image) {
  function pair({ sample, values, after }) {
    const range = rangeOf([values, after]);
    return html`<figure title=${nameOf(sample)}>
      ${likeness({ values, image, range, colour: GREY })}
      ${likeness({ values: after, image, range, colour: BLUE })}
      <figcaption>${nameOf(sample)}</figcaption>
    </figure>`;
  }
  const hasHoles = repairs.some(({ values }) => values.includes(null));
  const holes = hasHoles ? ` Missing entries are ${image ? "pink" : "gaps"}.` : "";
  return html`<section class="stack notices">
    <h3>Before and after the repairs</h3>
    <div class="strip repairs">${repairs.map(pair)}</div>
    ${help(`Samples that changed much: as uploaded above, and repaired below.${holes}`)}
  </section>`;
}
