// Each panel gives the contents of the element whose id is its name. It is given
// the views, the seconds that their `recent` fields cover, the charts' points, and its width.

import { chart, linear, logarithmic } from "./chart.js";
import { colour, empty, foot, gauge, html, key, name, quiet, state, table } from "./elements.js";
import { drained, findings } from "./findings.js";
import { bytes, count, duration, percent, rate, shortRate } from "./format.js";
import { answered, groupBy, sum } from "./measure.js";

const SHOWN_ROWS = 8;
const ROOMY_CELL = 84; // pixels
const BUSY_CATALOG = 10; // moves a second
const nodeName = (id) => `node ${id}`;
const more = (rows, view) => (rows.length > SHOWN_ROWS ? foot(`${view} has the rest.`) : null);

export function attention({ views }) {
  return findings(views).map(([tone, headline, detail]) => html("li", { class: tone }, html("b", {}, headline), " ", html("span", {}, detail)));
}

export function summary({ views, points }) {
  const now = points.at(-1) ?? {};
  const tile = (label, value, tone = "") => html("div", {}, html("dt", {}, label), html("dd", { class: tone }, value));
  const expected = views.nodes.filter((node) => !drained(node));
  const active = expected.filter((node) => node.state === "active" && answered(views, node.id));
  return [
    tile("Active nodes", `${active.length} of ${expected.length}`, active.length < expected.length ? "bad" : ""),
    tile("Statements / s", rate(now.statements)),
    tile("Commits / s", rate(now.commits)),
    tile("Errors / s", rate(now.errors), now.errors > 0 ? "warn" : ""),
    tile("Mean latency", duration(now.mean)),
    tile("Waiting for locks", count(views.waiters), views.waits[0]?.wait_ms > 1000 ? "warn" : ""),
  ];
}

export function throughput({ views, points, width }) {
  if (points.length === 0) return empty("Measuring…");
  const series = views.nodes.map(({ id }) => ({ label: nodeName(id), colour: id - 1, value: (point) => point.byNode.get(id) ?? 0 }));
  return chart({ points, series, spell: rate, width, scale: linear, stacked: true });
}

export function latency({ points, width }) {
  if (points.length === 0) return empty("Measuring…");
  if (points.every((point) => !point.statements)) return empty("No statement has run while this page has been open.");
  const series = [
    { label: "median", colour: 6, value: (point) => point.median },
    { label: "mean", colour: 3, value: (point) => point.mean },
    { label: "99th percentile", colour: 4, value: (point) => point.p99 },
  ];
  return chart({ points, series, spell: duration, width, scale: logarithmic });
}

export function nodes({ views, points }) {
  const tones = { active: "good", draining: "warn", down: "bad" };
  const standing = (node) => {
    if (drained(node)) return state("quiet", "drained");
    return node.state === "active" && !answered(views, node.id) ? state("warn", "not answering") : state(tones[node.state], node.state);
  };
  const work = (node) => views.work.find((row) => row.node === node.id);
  const stat = (node, counter) => views.pools.find((row) => row.node === node.id && row.name === counter)?.value;
  const pool = (node) => {
    const [used, size] = [stat(node, "pool_bytes"), stat(node, "pool_capacity")];
    return used === undefined ? bytes(used) : gauge(used / size, [bytes(used), quiet(`of ${bytes(size)}`)], colour(node.id - 1));
  };
  return table([
    ["Node", (node) => key(node.id - 1, nodeName(node.id))],
    ["State", standing],
    ["PostgreSQL", (node) => node.pg_address],
    ["Connections", (node) => count(answered(views, node.id) ? work(node)?.connections ?? 0 : NaN), "number"],
    ["Statements / s", (node) => rate(points.at(-1)?.byNode.get(node.id)), "number"],
    ["Mean latency", (node) => duration(points.at(-1)?.meanByNode.get(node.id)), "number"],
    ["Buffer pool", pool],
    ["Last departure", (node) => (node.last_departure ? name(node.last_departure) : quiet("none"))],
  ], views.nodes);
}

export function traffic({ views, seconds, width }) {
  if (views.traffic.length === 0) return empty("No page has passed between nodes.");
  const ids = views.nodes.map((node) => node.id);
  const roomy = width / (ids.length + 1) >= ROOMY_CELL;
  const pages = (row) => row.transfers + row.replicas;
  const busiest = Math.max(...views.traffic.map((row) => pages(row.recent)));
  const none = { transfers: 0, replicas: 0, bytes: 0, recent: { transfers: 0, replicas: 0 } };
  const cell = (from, to) => {
    if (from === to) return html("td", { class: "blank" }, "·");
    if (!answered(views, to)) return html("td", { class: "blank" }, rate(NaN)); // the receiver keeps the count
    const row = views.traffic.find((r) => r.from_node === from && r.to_node === to) ?? none;
    const title = `From node ${from} to node ${to} in all: ${count(row.transfers)} transfers, ${count(row.replicas)} replicas, ${bytes(row.bytes)}`;
    const recent = pages(row.recent) / seconds;
    return html("td", { title, style: { "--heat": `${(50 * pages(row.recent)) / (busiest || 1)}%` } },
      roomy ? [html("b", {}, rate(recent)), quiet(`${count(pages(row))} in all`)] : shortRate(recent));
  };
  const heading = (scope, word, id) => html("th", { scope }, roomy ? `${word} ${nodeName(id)}` : `${id}`);
  return [html("table", { class: roomy ? "matrix" : "matrix dense" },
    html("thead", {}, html("tr", {}, html("th", {}), ids.map((to) => heading("col", "to", to)))),
    html("tbody", {}, ids.map((from) => html("tr", {}, heading("row", "from", from), ids.map((to) => cell(from, to)))))),
  roomy ? null : foot("From the node of the row to that of the column")];
}

export function trips({ views, seconds }) {
  const recently = views.trips.some((row) => row.recent.accesses > 0);
  const accesses = (row) => (recently ? row.recent : row).accesses;
  const total = sum(views.trips, accesses);
  if (total === 0) return empty("No node has had to ask another for a page.");
  const buckets = [...groupBy(views.trips, (row) => row.round_trips)].map(([n, rows]) => ({ n, share: sum(rows, accesses) / total }));
  const tallest = Math.max(...buckets.map((bucket) => bucket.share));
  const column = ({ n, share }) => html("li", {},
    html("div", { class: "column" }, share ? percent(share) : null, html("div", { style: { "--share": share / tallest } })),
    quiet(n === buckets.length ? `${n}+` : `${n}`));
  const period = recently ? `in the last ${Math.ceil(seconds)} s` : "since the nodes started";
  return [html("ul", { class: "histogram" }, buckets.map(column)), foot(`${count(total)} remote accesses ${period}`)];
}

export function moves({ views, seconds }) {
  // Every node fetches the catalog now and then, which is no contention.
  const rows = views.moves.filter((row) => row.kind !== "catalog" || row.recent.moves / seconds >= BUSY_CATALOG);
  if (rows.length === 0) return empty("No statement has waited for a table’s page from another node.");
  rows.sort((a, b) => b.recent.moves - a.recent.moves || b.moves - a.moves);
  const relation = (row) => (row.schema && row.schema !== "public" ? `${row.schema}.${row.relation}` : row.relation);
  return [table([
    ["Relation", (row) => [name(relation(row)), " ", quiet(row.kind === "index" ? ["index of ", name(row.table_name)] : row.kind)]],
    ["Database", (row) => (row.database ? name(row.database) : quiet("all"))],
    ["Moves / s", (row) => gauge(row.recent.moves / rows[0].recent.moves, rate(row.recent.moves / seconds))],
    ["Transfers", (row) => count(row.transfers), "number"],
    ["Replica fetches", (row) => count(row.replica_fetches), "number"],
    ["Time waited", (row) => duration(row.wait_ms), "number"],
    ["Hottest page’s share", (row) => [`${percent(row.hot_page_moves / row.moves)} `, quiet(row.hot_page_place)]],
  ], rows.slice(0, SHOWN_ROWS)), more(rows, "baton.page_moves")];
}

// The states of a latency target, the worst first.
const TARGETS = [
  ["degraded", "bad", "missed: the pool cannot hold all targets"],
  ["unreachable", "warn", "missed: more cache would not help"],
  ["warming", "warn", "warming"],
  ["met", "good", "met"],
  ["idle", "quiet", "idle"],
];

function target(rows) {
  for (const [word, tone, text] of TARGETS) {
    const where = rows.filter((row) => row.target_state === word).map((row) => row.node).sort((a, b) => a - b);
    if (where.length === 0) continue;
    const some = where.length < rows.length && word !== "met" ? quiet(` on node${where.length > 1 ? "s" : ""} ${where.join(", ")}`) : null;
    return [state(tone, text), some];
  }
  return quiet("no target");
}

export function caches({ views }) {
  const databases = [...groupBy(views.caches, (row) => row.database).values()];
  if (databases.length === 0) return empty("No database has a page in any pool.");
  const total = (rows, column) => sum(rows, (row) => row[column] ?? 0);
  const greatest = (rows, column) => Math.max(...rows.map((row) => row[column] ?? -Infinity));
  const hasTarget = (rows) => rows.some((row) => row.target_state);
  const capacity = sum(views.pools, (row) => (row.name === "pool_capacity" ? row.value : 0));
  const hitRate = (rows) => {
    const counts = rows.some((row) => row.recent.hits + row.recent.misses > 0) ? rows.map((row) => row.recent) : rows;
    return total(counts, "hits") / (total(counts, "hits") + total(counts, "misses"));
  };
  databases.sort((a, b) => hasTarget(b) - hasTarget(a) || total(b, "bytes") - total(a, "bytes"));
  const shown = Math.max(SHOWN_ROWS, databases.filter(hasTarget).length);
  return [table([
    ["Database", (rows) => name(rows[0].database)],
    ["In the pools", (rows) => gauge(total(rows, "bytes") / capacity, bytes(total(rows, "bytes")))],
    ["Hits", (rows) => percent(hitRate(rows)), "number"],
    ["Protected", (rows) => bytes(hasTarget(rows) ? total(rows, "protected_bytes") : NaN), "number"],
    ["Slowest node’s mean", (rows) => duration(greatest(rows, "mean_latency_ms")), "number"],
    ["Latency target", (rows) => duration(greatest(rows, "latency_target_ms")), "number"],
    ["State", target],
  ], databases.slice(0, shown)), shown < databases.length ? more(databases, "baton.database_cache") : null];
}

const session = (pid, ...about) => [html("b", {}, `${pid} `), quiet(name(about.filter(Boolean).join(", ")))];
const query = (text) => html("code", {}, text);

export function waits({ views }) {
  if (views.waits.length === 0) return empty("Nobody is waiting for a lock.");
  const blocker = (row) => [...session(row.blocking_pid, row.blocking_role, row.blocking_state), query(row.blocking_query)];
  return [table([
    ["Waited", (row) => duration(row.wait_ms), "number"],
    ["For", (row) => [quiet(row.lock === "row" ? "a row of " : `${row.lock} `), name(row.object ?? "unknown")]],
    ["Waiter", (row) => [...session(row.pid, row.role, row.database), query(row.query)]],
    ["Blocked by", (row) => (row.blocking_pid ? blocker(row) : quiet("no session"))],
  ], views.waits.slice(0, SHOWN_ROWS)), more(views.waits, "baton.lock_waits")];
}

export function transactions({ views }) {
  if (views.transactions.length === 0) return empty("No transaction has been open for a second.");
  return [table([
    ["Open for", (row) => duration(row.age_ms), "number"],
    ["Session", (row) => session(row.pid, row.role, row.database, row.application)],
    ["State", (row) => [row.state, row.state === "active" && row.wait_event ? quiet(` ${row.wait_event}`) : null]],
    ["Last statement", (row) => query(row.query)],
  ], views.transactions.slice(0, SHOWN_ROWS)), more(views.transactions, "pg_stat_activity")];
}
