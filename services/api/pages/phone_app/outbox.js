// Recordings stay on the phone until the server has acknowledged them. Sending one twice is harmless.
import { call, session } from "./api.js";

const UPLOAD_TIMEOUT_S = 120;

/** The recordings that the browser refused to store. They are lost when the page closes. */
const unstored = new Map();

async function inStore(mode, act) {
  const opening = indexedDB.open("swaylog");
  opening.onupgradeneeded = () => opening.result.createObjectStore("outbox", { keyPath: "query" });
  const database = await new Promise((resolve, reject) => {
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
  const transaction = database.transaction("outbox", mode);
  const request = act(transaction.objectStore("outbox"));
  database.close();
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

/** Put a recording in the outbox, with the query parameters of its upload. */
export async function keep(csv, options) {
  const recording = { participant: session.me.id, query: String(new URLSearchParams(options)), csv };
  navigator.storage?.persist?.();
  await inStore("readwrite", (store) => store.put(recording)).catch(() => unstored.set(recording.query, recording));
  return recording;
}

export const isStored = (recording) => !unstored.has(recording.query);

/** List the unsent recordings, oldest first. Only this participant's count, since the phone may have had another's link before. */
export async function waiting() {
  const stored = await inStore("readonly", (store) => store.getAll()).catch(() => []);
  return [...stored, ...unstored.values()].filter((each) => each.participant === session.me.id);
}

async function drop({ query }) {
  if (!unstored.delete(query)) await inStore("readwrite", (store) => store.delete(query));
}

/** Upload a recording, remove it from the outbox, and return its batch. */
export async function send(recording, waitS = 0) {
  const batch = await call("POST", `/batches?${recording.query}&wait=${waitS}`, recording.csv, { timeoutS: UPLOAD_TIMEOUT_S });
  await drop(recording);
  return batch;
}

/** Send every waiting recording. One that is refused stays, and the others still go. Returns the last refusal's message. */
export async function sendWaiting() {
  let cause;
  for (const recording of await waiting()) {
    await send(recording).catch((error) => {
      if (!error.status) throw error;
      cause = error.message;
    });
  }
  return cause;
}

/** Delete this participant's unsent recordings. */
export async function dropWaiting() {
  for (const recording of await waiting()) await drop(recording);
}
