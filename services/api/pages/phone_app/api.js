// The API, as this phone's participant.
const KEY = "phone";

/** `token`, and once loaded `study`, `me` `consented` and `clockErrorMs`. It is kept for starts without a connection. */
export const session = JSON.parse(localStorage.getItem(KEY)) ?? {};

class Refused extends Error {
  /** A status of 0 is no connection. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function remember(values) {
  localStorage.setItem(KEY, JSON.stringify(Object.assign(session, values)));
}

export function forget() {
  for (const key of Object.keys(session)) delete session[key];
  localStorage.removeItem(KEY);
}

/** By the server's clock as it was last seen, since a phone's may be wrong. */
export const now = () => Date.now() - (session.clockErrorMs ?? 0);

function noteClock(reply) {
  const error = Date.now() - Date.parse(reply.headers.get("Date"));
  session.clockErrorMs = Math.abs(error) > 30_000 ? error : 0;
}

export async function call(method, path, body, { timeoutS = 20, token = session.token } = {}) {
  const json = typeof body === "object";
  const headers = { Authorization: `Bearer ${token}` };
  if (json) headers["Content-Type"] = "application/json";
  let reply, content;
  try {
    reply = await fetch(`/v1${path}`, {
      method,
      headers,
      body: json ? JSON.stringify(body) : body,
      cache: "no-store",
      signal: AbortSignal.timeout(1000 * timeoutS),
    });
    // A reply that is not JSON is a proxy's or a hotspot's, whatever its status.
    content = reply.status === 204 ? null : await reply.json();
  } catch {
    throw new Refused(0, "The study cannot be reached. Check your connection, and try again.");
  }
  noteClock(reply);
  if (!reply.ok) throw new Refused(reply.status, content.detail);
  return content;
}

export const mine = (method, path, body) => call(method, `/participants/${session.me.id}${path}`, body);

export const collecting = () => session.consented && !session.me.withdrawn_at;

export async function loadSession() {
  const [study] = (await call("GET", "/studies")).items;
  const people = `/studies/${study.id}/participants`;
  const [everyone, consenting] = await Promise.all([call("GET", people), call("GET", `${people}?consented=true`)]);
  remember({ study, me: everyone.items[0], consented: consenting.items.length > 0 });
}
