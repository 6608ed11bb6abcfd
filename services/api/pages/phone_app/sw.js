// Keeps the page usable without a connection, shows pushes, and replaces their subscription.
const FILES = [
  "./", "phone.css", "/static/base.css", "api.js", "beverages.js", "body.js", "estimates.js", "home.js",
  "joining.js", "log.js", "main.js", "motion.js", "outbox.js", "protocol.js", "push.js", "reports.js",
  "screens.js", "settings.js", "times.js", "walks.js",
].map((file) => new URL(file, location).href);

addEventListener("install", (event) => {
  skipWaiting();
  event.waitUntil(caches.open("page").then((cache) => cache.addAll(FILES)));
});

// The server's copy comes first, so that an upgrade shows at once. No health data is cached.
addEventListener("fetch", (event) => {
  const url = event.request.url.split(/[?#]/)[0];
  if (FILES.includes(url)) event.respondWith(freshOrKept(url));
});

// For 10 s after a failed fetch, files come straight from the cache, so that each does not wait for its own timeout.
let failedAt = 0;

async function freshOrKept(url) {
  const cache = await caches.open("page");
  const kept = await cache.match(url);
  if (!kept) return fetch(url);
  if (Date.now() - failedAt < 10_000) return kept;
  const fresh = await fetch(url, { signal: AbortSignal.timeout(3000) }).catch(() => null);
  if (!fresh?.ok) {
    failedAt = Date.now();
    return kept;
  }
  await cache.put(url, fresh.clone());
  return fresh;
}

// Alerts and prompts look alike, since anyone may see a lock screen.
addEventListener("push", (event) => {
  const options = { body: "You have a new message.", icon: "icon-192.png", tag: "new", renotify: true };
  event.waitUntil(registration.showNotification("Swaylog", options));
});

// If this fails, or the browser never sends the event, the page subscribes when it is next opened.
addEventListener("pushsubscriptionchange", (event) => event.waitUntil(subscribeAgain(event.newSubscription)));

async function subscribeAgain(replacement) {
  const token = await caches.match("token", { cacheName: "push" }); // push.js keeps it while pushes are on
  if (!token) return;
  const headers = { Authorization: `Bearer ${await token.text()}`, "Content-Type": "application/json" };
  const reply = await fetch("/v1/push", { headers, cache: "no-store" });
  if (!reply.ok) return;
  const options = { userVisibleOnly: true, applicationServerKey: (await reply.json()).key };
  const { endpoint } = replacement ?? (await registration.pushManager.subscribe(options));
  await fetch("/v1/push", { method: "PUT", headers, body: JSON.stringify({ endpoint }) });
}

addEventListener("notificationclick", (event) => {
  event.notification.close();
  const open = async () => {
    const windows = await clients.matchAll({ type: "window", includeUncontrolled: true });
    const ours = windows.find((each) => each.url.startsWith(registration.scope));
    return ours ? ours.focus() : clients.openWindow("./");
  };
  event.waitUntil(open());
});
