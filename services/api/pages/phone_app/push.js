// Web Push. The service worker shows the notifications.
// `session.pushWanted` is true once they were on, and false once the person has turned them off.
import { WORKERS_TOKEN, call, remember, session } from "./api.js";

export const canPush = "PushManager" in window && "Notification" in window && "serviceWorker" in navigator;

/** A subscription is renewed this long before it expires, since the page may not be opened again in time. */
const RENEW_BEFORE_MS = 7 * 86_400_000;

const subscription = async () => (await navigator.serviceWorker?.getRegistration())?.pushManager?.getSubscription();

const base64url = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

let latestChange = Promise.resolve();

/** Run a change after the earlier ones, so that a renewal cannot undo turning them off. */
const inTurn = (change) => (latestChange = latestChange.then(change, change));

/** Whether a browser's subscription is the one that the server has, with the server's key. */
function matches(own, { endpoint, key }) {
  const ownKey = own?.options?.applicationServerKey;
  return Boolean(own) && own.endpoint === endpoint && (!ownKey || base64url(ownKey) === key);
}

const expiresWithin = ({ expirationTime }, ms) => Boolean(expirationTime) && expirationTime < Date.now() + ms;

/** Whether pushes reach this browser. */
export const pushIsOn = () =>
  inTurn(async () => {
    const own = await subscription();
    return Boolean(own) && !expiresWithin(own, 0) && matches(own, await call("GET", "/push"));
  });

/** Ask for permission and subscribe. Call it straight from a tap, or the browser will not ask. */
export async function turnPushOn() {
  if ((await Notification.requestPermission()) !== "granted") {
    throw new Error("Notifications are blocked. Allow them for this page in your phone’s settings.");
  }
  await inTurn(async () => subscribe((await call("GET", "/push")).key));
}

export const turnPushOff = () =>
  inTurn(async () => {
    await call("DELETE", "/push");
    remember({ pushWanted: false });
    await caches.delete(WORKERS_TOKEN);
    await leavePushService();
  });

/** Subscribe again if the subscription has ended or changed. Returns whether to offer the button that turns pushes on. */
export const renewPush = () =>
  inTurn(async () => {
    if (!canPush || session.pushWanted === false) return false;
    const granted = Notification.permission === "granted";
    const mayAsk = Notification.permission !== "denied";
    const own = await subscription();
    if (!granted && !own && !session.pushEndpoint) return mayAsk;
    const server = await call("GET", "/push");
    if (mayAsk && matches(own, server) && !expiresWithin(own, RENEW_BEFORE_MS)) {
      await noteSubscribed(own);
      return false;
    }
    if (granted && (session.pushWanted || own || server.endpoint)) {
      remember({ pushWanted: true });
      try {
        await subscribe(server.key);
        return false;
      } catch {
        // Safari, for one, subscribes only from a tap.
      }
    }
    // Staff must not be shown a phone that cannot be reached. Another browser's subscription stays.
    if (server.endpoint && [own?.endpoint, session.pushEndpoint].includes(server.endpoint)) await call("DELETE", "/push");
    remember({ pushEndpoint: null });
    return mayAsk;
  });

async function subscribe(key) {
  await leavePushService(); // or the browser would give the dead subscription back, or refuse another key
  const { pushManager } = await navigator.serviceWorker.ready;
  const own = await pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: key });
  await call("PUT", "/push", { endpoint: own.endpoint });
  await noteSubscribed(own);
}

/** Remember the subscription, and give the service worker the token with which to replace it. */
async function noteSubscribed({ endpoint }) {
  if (!session.token) return; // the session ended meanwhile
  remember({ pushWanted: true, pushEndpoint: endpoint });
  const token = new Response(session.token);
  await (await caches.open(WORKERS_TOKEN)).put("token", token);
}

/** End the browser's subscription without telling the server. */
export const leavePushService = async () => (await subscription())?.unsubscribe();
