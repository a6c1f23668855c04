// The place to steer a result: its map, its questions and its clusters, with their history below.

import { AnswerList } from "./answer-list.js";
import { Board } from "./board.js";
import { ClusterList } from "./cluster-list.js";
import { findingIn, findingQuery, Finder } from "./finder.js";
import { HistoryList } from "./history-list.js";
import { kept } from "./kept-files.js";
import { storedImageSize } from "./likeness.js";
import { NewSamples } from "./new-samples.js";
import { grid, html } from "./parts.js";
import { QuestionCard } from "./question-card.js";
import { set, state } from "./state.js";
import { useEffect, useLayoutEffect } from "./vendor/preact-hooks.js";

// The pictures below the map read the whole matrix, so they wait for a pause in the edits.
const SETTLED_MILLISECONDS = 1200;

// All that the workbench keeps in the state, but for the work itself.
export async function prepareWorkbench() {
  const { dataset, root_id } = state.job;
  const file = await kept("new samples", root_id);
  set({
    // The samples that have been fetched, and the size at which flat ones are drawn as pictures.
    pictures: new Map(),
    imageSize: storedImageSize(dataset),
    // The map.
    layout: null,
    isScene: Boolean(dataset.grid),
    isLassoing: false,
    pointed: null,
    selected: [],
    level: null,
    // The question on show, those that follow, and what is being answered.
    question: null,
    queue: null,
    skipped: new Set(),
    typed: "",
    offer: null,
    includesTheirLike: false,
    // The lists. `drafts` has what is being typed into them.
    ticked: [],
    parts: "2",
    hovered: null,
    drafts: {},
    answerQuery: "",
    finding: findingIn(location.search),
    found: null,
    newSamples: file && { file },
    // The step that the pictures below the map are of.
    settled: null,
    memberPages: 1,
  });
}

export function Workbench() {
  const { job, result } = state;
  const address = `/jobs/${job.id}${findingQuery()}`;
  useLayoutEffect(() => history.replaceState(null, "", address), [address]);
  useEffect(() => {
    const delay = state.settled ? SETTLED_MILLISECONDS : 0;
    const timer = setTimeout(() => set({ settled: { job, result } }), delay);
    return () => clearTimeout(timer);
  }, [job.id]);
  return html`<div class="workbench">
      <${Board} />
      <${QuestionCard} />
      <${Finder}><${ClusterList} /><//>
    </div>
    ${grid(html`<${HistoryList} />`, html`<${AnswerList} />`, html`<${NewSamples} />`)}`;
}
