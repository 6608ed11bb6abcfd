// Recordings and drink reports stay on the phone until the server has acknowledged them. Sending one twice is harmless.
import { call, session } from "./api.js";

const UPLOAD_TIMEOUT_S = 120;
const REPORT_TIMEOUT_S = 15;

/** The entries that the browser refused to store. They are lost when the page closes. */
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

/** Put an entry in the outbox. Its `query` is its key. */
async function keep(content) {
  const entry = { participant: session.me.id, ...content };
  navigator.storage?.persist?.();
  await inStore("readwrite", (store) => store.put(entry)).catch(() => unstored.set(entry.query, entry));
  return entry;
}

/** Put a recording in the outbox, with the query parameters of its upload. */
export const keepRecording = (csv, options) => keep({ query: String(new URLSearchParams(options)), csv });

export const keepReport = (report) => keep({ query: `made_at=${report.made_at}`, report });

/** Say what becomes of an entry that could not be sent. */
export function whenItIsSent(entry) {
  const how = unstored.has(entry.query) ? "Keep this page open: it is sent" : "It is kept on this phone, and is sent";
  return `${how} when there is a connection.`;
}

/** List the unsent reports and then recordings, oldest first. Only this participant's count, since the phone may have had another's link. */
export async function waiting() {
  const stored = await inStore("readonly", (store) => store.getAll()).catch(() => []);
  return [...stored, ...unstored.values()].filter((each) => each.participant === session.me.id);
}

export async function drop({ query }) {
  if (!unstored.delete(query)) await inStore("readwrite", (store) => store.delete(query));
}

/** Send an entry, remove it from the outbox, and return the reply. */
export async function send(entry, waitS = 0) {
  const reply = await (entry.report
    ? call("POST", `/participants/${entry.participant}/drink-reports`, entry.report, { timeoutS: REPORT_TIMEOUT_S })
    : call("POST", `/batches?${entry.query}&wait=${waitS}`, entry.csv, { timeoutS: UPLOAD_TIMEOUT_S }));
  await drop(entry);
  return reply;
}

/** Send everything that waits. What is refused stays, and the rest still goes. Returns each refused entry with its message. */
export async function sendWaiting() {
  const refused = new Map();
  for (const entry of await waiting()) {
    await send(entry).catch((error) => {
      if (!error.status) throw error;
      if (error.isRefusal) refused.set(entry, error.message);
    });
  }
  return refused;
}

/** Delete all that this participant has not sent. */
export async function dropWaiting() {
  for (const entry of await waiting()) await drop(entry);
}
