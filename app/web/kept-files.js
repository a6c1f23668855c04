// The latest file of each use stays in this browser, so that a reload or Back does not lose it.
// It is given back only for the id of its dataset or job, which no other key can look up.

function withStore(mode, use) {
  return new Promise((resolve) => {
    const opening = indexedDB.open("ladmap");
    opening.onupgradeneeded = () => opening.result.createObjectStore("uploads");
    opening.onerror = () => resolve();
    opening.onsuccess = () => {
      const transaction = opening.result.transaction("uploads", mode);
      const asked = use(transaction.objectStore("uploads"));
      transaction.oncomplete = transaction.onabort = () => {
        opening.result.close();
        resolve(asked.result);
      };
    };
  }).catch(() => {});
}

export const keep = (use, id, value) =>
  withStore("readwrite", (store) => store.put({ id, value }, use));

export async function kept(use, id) {
  const found = await withStore("readonly", (store) => store.get(use));
  return found?.id === id ? found.value : null;
}

export const forgetFiles = () => withStore("readwrite", (store) => store.clear());
