// Numbers, times and datasets in words.

export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const percent = (share) => (share == null ? "" : `${fixed(100 * share, 1)}%`);
export const cut = (text, length) =>
  text.length > length ? `${text.slice(0, length - 1)}…` : text;
export const stemOf = (name) => name.replace(/\.\w{1,7}$/, "");

export const when = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

// An exact half goes to the even digit, as it does in the tables that the service writes.
export function fixed(value, digits) {
  if (value == null) return "";
  const isHalf = Math.abs(value * 2 ** (digits + 1)) % 2 === 1;
  if (!isHalf) return value.toFixed(digits);
  return ((2 * Math.round((value * 10 ** digits) / 2)) / 10 ** digits).toFixed(digits);
}

export function short(value, digits = 4) {
  if (typeof value === "number") return `${+value.toPrecision(digits)}`;
  return Array.isArray(value) ? `${value.length} values` : `${value ?? ""}`;
}

export function shapeOf({ n_samples, n_features, format, shape, columns }) {
  if (format === "images") return counted(n_samples, shape.length > 3 ? "photo" : "picture");
  if (format === "texts" || columns?.some(({ role, used }) => used && role === "text")) {
    return `${count(n_samples)} texts with ${count(n_features)} different words`;
  }
  return `${count(n_samples)} samples of ${count(n_features)} features`;
}

export const sizeOf = ({ n_samples, n_features }) => `${count(n_samples)} × ${count(n_features)}`;

export const MODELS = {
  lrr: "Low-rank representation",
  "lrr-l1": "Low-rank representation with sparse errors",
  lsr: "Least squares regression",
  ssc: "Sparse subspace clustering",
  "ssc-l1": "Sparse subspace clustering with sparse errors",
  ensc: "Elastic net subspace clustering",
  rpca: "Robust PCA",
};
