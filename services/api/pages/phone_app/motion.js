// Record DeviceMotion in Swaylog's units: m/s² with gravity, as Android signs it, and rad/s.
import { now } from "./api.js";

const SILENT_MS = 3000;
const RADIANS = Math.PI / 180;

// iOS reports acceleration with the opposite sign. An iPad calls itself a Mac.
const onApple = /iPhone|iPad|iPod/.test(navigator.userAgent) || (/Macintosh/.test(navigator.userAgent) && navigator.maxTouchPoints > 1);
const SIGN = onApple ? -1 : 1;

/** Ask for access to the motion sensors. Call it straight from a tap, or iOS will not ask. */
export async function askPermission() {
  if (!isSecureContext) throw new Error("The phone lets a page feel motion only over HTTPS. Tell the study’s coordinator.");
  if (!window.DeviceMotionEvent) throw new Error("This browser cannot feel motion. Open your link on a phone.");
  if (DeviceMotionEvent.requestPermission && (await DeviceMotionEvent.requestPermission()) !== "granted") {
    throw new Error("Motion was not allowed. Close the browser fully, open your link again, and choose Allow.");
  }
}

/**
 * Keep the screen on until `signal` aborts. Call it straight from a tap, or Safari will refuse.
 * `onHeld` is told each time whether the lock was granted. Returns a function that asks again if it is not held.
 */
export function keepAwake(onHeld, signal) {
  let lock;
  let asking = ask();

  async function ask() {
    if (signal.aborted || (lock && !lock.released)) return;
    lock = await navigator.wakeLock?.request("screen").catch(() => null);
    if (signal.aborted) return lock?.release();
    lock?.addEventListener("release", askAgain, { signal });
    onHeld(Boolean(lock));
  }

  function askAgain() {
    asking = asking.then(ask);
  }

  document.addEventListener("visibilitychange", askAgain, { signal });
  signal.addEventListener("abort", () => lock?.release());
  return askAgain;
}

/**
 * Record rows of time, acceleration and rotation. Recording starts after the countdown, and ends
 * when `seconds` are up, `signal` aborts, the page is hidden or the sensor falls silent. Times come
 * from the sensor's own clock. `onTime` gets each one, and they are negative during the countdown.
 */
export function record(countdownS, seconds, onTime, signal) {
  return new Promise((resolve, reject) => {
    const rows = [];
    const ended = new AbortController();
    let firstMs, lastAt;
    let watchdog = setTimeout(end, SILENT_MS, "silent");

    function end(cause) {
      clearTimeout(watchdog);
      ended.abort();
      if (firstMs === undefined && cause === "silent") {
        reject(new Error("No motion is coming from this device. Use a phone, and allow motion sensors in the browser’s site settings."));
      } else {
        resolve({ rows, cause, startedAt: rows.length ? new Date(lastAt - 1000 * rows.at(-1)[0]) : null });
      }
    }

    function take({ accelerationIncludingGravity: force, rotationRate: turn, timeStamp }) {
      if (force?.x == null) return;
      clearTimeout(watchdog);
      watchdog = setTimeout(end, SILENT_MS, "silent");
      firstMs ??= timeStamp;
      lastAt = now();
      const time = (timeStamp - firstMs) / 1000 - countdownS;
      // In every browser alpha is about x, beta about y and gamma about z, unlike in orientation.
      const rotation = [turn?.alpha, turn?.beta, turn?.gamma].map((degrees) => (degrees == null ? null : degrees * RADIANS));
      if (time >= 0) rows.push([time, SIGN * force.x, SIGN * force.y, SIGN * force.z, ...rotation]);
      if (time >= seconds) end("done");
      else onTime(time);
    }

    addEventListener("devicemotion", take, { signal: ended.signal });
    document.addEventListener("visibilitychange", () => end("hidden"), { signal: ended.signal });
    signal.addEventListener("abort", () => end("stopped"), { signal: ended.signal });
  });
}

/** Write rows as Swaylog's CSV, without the rotation if the phone gave none. */
export function asCsv(rows) {
  const width = rows.some((row) => row[4] !== null) ? 7 : 4;
  const lines = rows.map((row) => row.slice(0, width).map((value) => value?.toFixed(4) ?? ""));
  return [["time", "ax", "ay", "az", "gx", "gy", "gz"].slice(0, width), ...lines].join("\n") + "\n";
}
