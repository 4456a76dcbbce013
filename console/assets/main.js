// Polls the node, and draws what it says.

import { LONGEST_SPAN } from "./chart.js";
import { compare, pointOf } from "./measure.js";
import * as panels from "./panels.js";

const INTERVAL = 2000;
const FIRST_INTERVAL = 700; // rates need two readings
const PATIENCE = 10_000;
const RECENT_READINGS = 5; // the tables' rates are over this many intervals, so that rows keep their order
// Unlike a relative address, this works when the page's own has a password in it.
const SOURCE = new URL("console/data", location.origin + location.pathname);
const STATES = { live: ["good", "Live"], paused: ["quiet", "Paused"], disconnected: ["bad", "Disconnected"] };

const element = (id) => document.getElementById(id);

let readings = []; // the latest, with no failure between them
let points = [];
let shown; // what the panels were last drawn from
let paused = false;
let polling = false;
let timer;

async function read() {
  let response;
  try {
    response = await fetch(SOURCE, { cache: "no-store", signal: AbortSignal.timeout(PATIENCE) });
  } catch {
    throw new Error("This node does not answer.");
  }
  if (!response.headers.get("Content-Type")?.startsWith("application/json")) {
    throw new Error(`This node answered ${response.status}: ${(await response.text()).trim().slice(0, 200)}.`);
  }
  const reading = await response.json().catch(() => ({ error: "This node did not finish its answer." }));
  if (reading.error) throw new Error(reading.error);
  return reading;
}

function accept(reading) {
  for (const view of Object.keys(reading.views)) reading.views[view] ??= [];
  const interval = compare(reading, readings.at(-1));
  if (interval > 0) points.push({ ...pointOf(reading, interval), afterGap: readings.length === 1 });
  points = points.filter((point) => point.time <= reading.time && reading.time - point.time <= LONGEST_SPAN);
  shown = { time: reading.time, views: reading.views, seconds: compare(reading, readings[0]), points };
  readings = [...readings, reading].slice(-RECENT_READINGS);
  element("source").textContent = `seen from node ${reading.node}`;
  draw();
  say("live");
}

function draw() {
  if (!shown) return;
  const selection = getSelection();
  for (const [id, panel] of Object.entries(panels)) {
    const place = element(id);
    // A query stays for as long as somebody is copying it.
    if (!selection.isCollapsed && place.contains(selection.anchorNode?.parentElement?.closest("code") ?? null)) continue;
    place.replaceChildren(...[panel({ ...shown, width: place.clientWidth })].flat().filter(Boolean));
  }
}

// say changes only what differs, since a screen reader speaks each change.
function say(state, alert = "") {
  const [tone, label] = STATES[state];
  document.body.dataset.state = state;
  element("status").className = `state ${tone}`;
  element("alert").hidden = !alert;
  for (const [id, text] of [["status", label], ["alert", alert]]) {
    if (element(id).textContent !== text) element(id).textContent = text;
  }
}

async function poll() {
  clearTimeout(timer);
  if (polling) return;
  if (paused || document.hidden) {
    readings = [];
    return;
  }
  polling = true;
  const [reading, failure] = await read().then((r) => [r], (error) => [undefined, error]);
  polling = false;
  if (paused) return poll();
  if (failure) {
    readings = [];
    const age = shown ? ` The figures below are from ${new Date(shown.time).toLocaleTimeString()}.` : "";
    say("disconnected", `${failure.message}${age} Trying again.`);
  } else {
    accept(reading);
  }
  pollLater();
}

function pollLater() {
  timer = setTimeout(poll, readings.length === 1 ? FIRST_INTERVAL : INTERVAL);
}

element("pause").addEventListener("click", () => {
  paused = !paused;
  element("pause").textContent = paused ? "Resume" : "Pause";
  if (paused) say("paused");
  poll();
});
document.addEventListener("visibilitychange", poll);
addEventListener("resize", draw);

const first = JSON.parse(element("first-reading").textContent);
if (first) {
  accept(first);
  pollLater();
} else {
  poll();
}
