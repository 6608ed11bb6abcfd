// Web Push. The service worker shows the notifications.
import { call } from "./api.js";

export const canPush = "PushManager" in window && "Notification" in window && "serviceWorker" in navigator;

const subscription = async () => (await navigator.serviceWorker?.getRegistration())?.pushManager?.getSubscription();

/** Whether this browser's subscription is the one that the server has. */
export async function pushIsOn() {
  const own = await subscription();
  return Boolean(own) && own.endpoint === (await call("GET", "/push")).endpoint;
}

/** Ask for permission and subscribe. Call it straight from a tap, or the browser will not ask. */
export async function turnPushOn() {
  if ((await Notification.requestPermission()) !== "granted") {
    throw new Error("Notifications are blocked. Allow them for this page in your phone’s settings.");
  }
  const { key } = await call("GET", "/push");
  await leavePushService(); // an earlier link's subscription has another key
  const { pushManager } = await navigator.serviceWorker.ready;
  const { endpoint } = await pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: key });
  await call("PUT", "/push", { endpoint });
}

export async function turnPushOff() {
  await call("DELETE", "/push");
  await leavePushService();
}

/** End the browser's subscription without telling the server. */
export const leavePushService = async () => (await subscription())?.unsubscribe();
