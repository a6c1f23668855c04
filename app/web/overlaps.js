// A table of how many samples the groups of two partitions share. Its rows are those of `result`.

import { swatch } from "./charts.js";
import { html, scrolling } from "./parts.js";

export function overlapTable({ rows, columns, counts }, corner, result) {
  const most = Math.max(1, ...counts.flat());
  const shade = (n) => ({ background: `rgb(36 86 200 / ${0.42 * Math.sqrt(n / most)})` });
  const line = (label, index) => html`<tr>
    <td>${swatch(label, result)}${result.cluster_names[label] ?? "no cluster"}</td>
    ${counts[index].map((n) => html`<td style=${shade(n)}>${n || "·"}</td>`)}
  </tr>`;
  const headings = [corner, ...columns].map((text) => html`<th scope="col">${text}</th>`);
  return scrolling(
    corner,
    html`<table class="overlaps">
    <thead><tr>${headings}</tr></thead>
    <tbody>${rows.map(line)}</tbody>
  </table>`,
  );
}
