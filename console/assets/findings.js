// What an operator should look at, in words. Each finding is [tone, headline, detail].

import { duration, list } from "./format.js";
import { answered, groupBy } from "./measure.js";

const LONG_WAIT = 5000;
const NAMED_DATABASES = 3;

const nodeList = (ids) => `${ids.length > 1 ? "nodes" : "node"} ${list([...new Set(ids)].sort((a, b) => a - b).map(String))}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);

// A node that was told to leave is no fault.
export const drained = (node) => node.state === "down" && node.last_departure === "drained";

function ofNodes(views) {
  const down = views.nodes.filter((node) => node.state === "down" && !drained(node));
  const silent = views.nodes.filter((node) => node.state !== "down" && !answered(views, node.id));
  const subject = (nodes) => `${capital(nodeList(nodes.map((node) => node.id)))} ${nodes.length > 1 ? "are" : "is"}`;
  const reasons = [...new Set(down.map((node) => node.last_departure))].filter(Boolean);
  return [
    down.length > 0 && ["bad", `${subject(down)} down.`, reasons.length > 0 ? `Cause: ${reasons.join("; ")}.` : ""],
    silent.length > 0 && ["warn", `${subject(silent)} not answering.`, "The figures are those of the others."],
  ];
}

function missing(views, state) {
  const databases = [...groupBy(views.caches.filter((row) => row.target_state === state), (row) => row.database)];
  const named = databases.slice(0, NAMED_DATABASES).map(([name, rows]) => `“${name}” on ${nodeList(rows.map((row) => row.node))}`);
  return named.join("; ") + (databases.length > named.length ? `; and ${databases.length - named.length} more` : "");
}

function ofTargets(views) {
  const [degraded, unreachable] = [missing(views, "degraded"), missing(views, "unreachable")];
  return [
    degraded && ["bad", "The latency targets cannot all be met.", `The pool is too small for ${degraded}. Raise baton.buffer_pool, or relax a target.`],
    unreachable && ["warn", "A latency target is out of reach.", `More cache would not help ${unreachable}.`],
  ];
}

function ofLocks({ waits: [longest] }) {
  if (!(longest?.wait_ms > LONG_WAIT)) return [];
  const blocker = longest.blocking_pid ? `Session ${longest.blocking_pid}, which blocks it, is ${longest.blocking_state}.` : "";
  return [["warn", `Session ${longest.pid} has waited ${duration(longest.wait_ms)} for a lock.`, blocker]];
}

export const findings = (views) => [ofNodes, ofTargets, ofLocks].flatMap((of) => of(views)).filter(Boolean);
