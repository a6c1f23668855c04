// The three plots of the trace.

import { axis, BLUE, GREEN, GREY, logAxis, ORANGE, plot } from "./charts.js";
import { card, grid, help } from "./parts.js";

const [MOST_POINTS, MOST_DOTS] = [1000, 30];

export function convergence(rows, { tol, model }) {
  if (!rows.length) return null;
  const stride = Math.ceil(rows.length / MOST_POINTS);
  const shown = rows.filter((_, index) => index % stride === 0 || index === rows.length - 1);
  const series = (label, colour, value, style = {}) => ({
    label,
    data: shown.map((row) => ({ x: row.iteration, y: value(row) })),
    borderColor: colour,
    backgroundColor: colour,
    borderWidth: 2,
    pointRadius: rows.length <= MOST_DOTS ? 2 : 0,
    ...style,
  });
  const gap = lines("Duality gap and feasibility by iteration", logAxis("relative size"), [
    series("gap", BLUE, (row) => row.estimated_gap || null),
    series("feasibility", ORANGE, (row) => row.feasibility || null),
    series("tolerance", GREY, () => tol, { borderDash: [5, 4], borderWidth: 1.5, pointRadius: 0 }),
  ]);
  const beta = lines("Penalty by iteration", logAxis("β"), [
    series("β", GREEN, (row) => row.beta, { stepped: true }),
  ]);
  const rank = lines("Rank by iteration", axis("rank", { grace: "10%", beginAtZero: true }), [
    series("rank", BLUE, (row) => row.rank, { stepped: true }),
  ]);
  const matrix = model === "rpca" ? "L" : "Z";
  return grid(
    card(
      "Convergence",
      gap,
      help("The gap is estimated as the solve goes, and proven at its end."),
    ),
    rows.some((row) => row.beta) &&
      card("Penalty β", beta, help("The weight of the constraint in each iteration.")),
    !["ssc", "ssc-l1", "ensc"].includes(model) &&
      card(
        `Rank of ${matrix}`,
        rank,
        help(`How many directions ${matrix} uses in each iteration.`),
      ),
  );
}

function lines(description, y, datasets) {
  const options = {
    scales: { x: axis("iteration", { type: "linear", min: 1, bounds: "data" }), y },
    interaction: { mode: "nearest", axis: "x", intersect: false },
    plugins: { legend: { display: datasets.length > 1 } },
  };
  return plot(description, "line", { datasets }, options);
}
