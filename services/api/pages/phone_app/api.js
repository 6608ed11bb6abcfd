// Calls to the API with this phone's token, and the state that is saved between visits.
const KEY = "phone";

/** The cache that holds the token while pushes are on. The service worker cannot read localStorage. */
export const WORKERS_TOKEN = "push";

/** Holds `token`, `study`, `me`, `consented`, `clockErrorMs`, the state of pushes, and the latest and usual drinks. It is saved, so the page works offline. */
export const session = JSON.parse(localStorage.getItem(KEY)) ?? {};

class ApiError extends Error {
  /** `status` is the reply's HTTP status, or 0 if there was no connection. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  /** Whether the request itself was at fault, so that sending it again later would not help. */
  get isRefusal() {
    return this.status >= 400 && this.status < 500 && this.status !== 429;
  }
}

/** Add values to the session, and save it. */
export function remember(values) {
  localStorage.setItem(KEY, JSON.stringify(Object.assign(session, values)));
}

/** Empty the session, and delete its saved copy. */
export function forget() {
  for (const key of Object.keys(session)) delete session[key];
  localStorage.removeItem(KEY);
  window.caches?.delete(WORKERS_TOKEN);
}

/** The time in ms, corrected by the server's clock, since a phone's may be wrong. */
export const now = () => Date.now() - (session.clockErrorMs ?? 0);

function noteClock(reply) {
  const error = Date.now() - Date.parse(reply.headers.get("Date"));
  session.clockErrorMs = Math.abs(error) > 30_000 ? error : 0;
}

/**
 * Call a route under /v1, and return its JSON. Throws an `ApiError` if that fails.
 * The timeout outlasts the minute for which a busy server may keep a request in line.
 */
export async function call(method, path, body, { timeoutS = 70, token = session.token } = {}) {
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
    throw new ApiError(0, "The study cannot be reached. Check your connection, and try again.");
  }
  noteClock(reply);
  if (!reply.ok) throw new ApiError(reply.status, content.detail);
  return content;
}

/** Call a route under this participant's path. */
export const mine = (method, path, ...rest) => call(method, `/participants/${session.me.id}${path}`, ...rest);

/** Whether the participant has consented and not withdrawn. */
export const collecting = () => session.consented && !session.me.withdrawn_at;

/** Fetch what the home screen shows, and keep the study, the participant and their consent in the session. */
export async function loadSession() {
  const home = await call("GET", "/home");
  remember({ study: home.study, me: home.participant, consented: home.consented, bodyUnits: home.body_units, likelyBody: home.likely_body });
  return home;
}
