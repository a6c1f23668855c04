// From what the user did to a revision's fields. An edit names clusters by their ids, and gets
// their names only when its turn comes, as the edits before it may have changed those.

// A sample goes by its name if no other has it, and otherwise by its index.
export function sampleKeys(names) {
  const places = new Map();
  names?.forEach((name, sample) => places.set(name, places.has(name) ? null : sample));
  return {
    keyOf: (sample) => (places.get(names?.[sample]) === sample ? names[sample] : `${sample}`),
    sampleOf: (key) => places.get(key) ?? +key,
  };
}

// What a cluster that has only a number is called once that number could be taken for a class.
export function spelledOut(name, { cluster_names }) {
  let spelled = `cluster ${name}`;
  while (cluster_names.includes(spelled)) spelled += "'";
  return spelled;
}

// Null if the edit would change nothing.
export function fieldsOf(edit, { result, known, keys }) {
  const { cluster_names, cluster_ids, given_names, levels } = result;
  function nameOf(id) {
    if (!cluster_ids.includes(id))
      throw new Error("An edit was left out, as an earlier one had removed its cluster.");
    return cluster_names[cluster_ids.indexOf(id)];
  }
  const labelled = (pairs) =>
    Object.fromEntries(pairs.map(([sample, name]) => [keys.keyOf(sample), name]));
  // A class is one cluster, so an edit that would break one has to forget its labels.
  const forgetting = (names) =>
    labelled(
      [...known].filter(([, name]) => names.includes(name)).map(([sample]) => [sample, null]),
    );
  const makingWay = (name) =>
    cluster_names.includes(name) && !given_names.includes(name)
      ? [[name, spelledOut(name, result)]]
      : [];

  switch (edit.kind) {
    case "answer": {
      const agreed = edit.agreed.filter(
        ([id, name]) =>
          cluster_ids.includes(id) &&
          !cluster_names.includes(name) &&
          !given_names.includes(nameOf(id)),
      );
      return {
        known_labels: labelled(edit.pairs),
        names: Object.fromEntries(agreed.map(([id, name]) => [nameOf(id), name])),
      };
    }
    case "assign":
      return {
        assign: { [edit.name]: edit.samples },
        names: Object.fromEntries(makingWay(edit.name)),
      };
    case "release":
      return { release: edit.samples };
    case "rename": {
      const [old, { name }] = [nameOf(edit.cluster), edit];
      // A number that the user types becomes a name like any other.
      if (old === name) return given_names.includes(name) ? null : { names: { [old]: name } };
      return { names: Object.fromEntries([[old, name], ...makingWay(name)]) };
    }
    case "merge": {
      const names = edit.clusters.map(nameOf);
      return { merge: [names], known_labels: forgetting(names.slice(1)) };
    }
    case "split":
      return {
        split: { [nameOf(edit.cluster)]: edit.parts },
        known_labels: forgetting([nameOf(edit.cluster)]),
      };
    case "level": {
      const level = d3.least(levels, ({ n_clusters }) => Math.abs(n_clusters - edit.n_clusters));
      return level.chosen ? null : { level: level.n_clusters };
    }
  }
}
