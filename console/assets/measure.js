// The views give totals. This turns two readings of them into what happened in between.

export const sum = (rows, of) => rows.reduce((total, row) => total + of(row), 0);

export function groupBy(rows, key) {
  const groups = new Map();
  for (const row of rows) {
    if (!groups.has(key(row))) groups.set(key(row), []);
    groups.get(key(row)).push(row);
  }
  return groups;
}

// For each view: the columns that identify a row, and those that only rise.
const COUNTERS = {
  work: [["node"], ["statements", "errors", "commits", "total_ms"]],
  times: [["node", "up_to_ms"], ["statements"]],
  traffic: [["from_node", "to_node"], ["transfers", "replicas"]],
  trips: [["node", "round_trips"], ["accesses"]],
  caches: [["node", "database"], ["hits", "misses"]],
  moves: [["database", "schema", "relation"], ["moves"]],
};

const reporters = (reading) => new Set(reading.views.times.map((row) => row.node));

export const answered = (views, node) => views.times.some((row) => row.node === node);

// compare gives each row of a reading a field `recent`, with the rise of its
// counters since an earlier reading, and returns the seconds in between. A
// counter that has started again, or whose node was not heard before, has not risen.
export function compare(reading, earlier) {
  const heard = earlier ? reporters(earlier) : new Set();
  const allHeard = [...reporters(reading)].every((node) => heard.has(node));
  for (const [view, [identity, counters]] of Object.entries(COUNTERS)) {
    const key = (row) => JSON.stringify(identity.map((column) => row[column]));
    const before = new Map(earlier?.views[view].map((row) => [key(row), row]));
    for (const row of reading.views[view]) {
      const node = row.node ?? row.to_node;
      const comparable = node === undefined ? allHeard : heard.has(node);
      const rise = (column) => (comparable ? Math.max(row[column] - (before.get(key(row))?.[column] ?? 0), 0) : 0);
      row.recent = Object.fromEntries(counters.map((column) => [column, rise(column)]));
    }
  }
  return earlier && reading.time > earlier.time ? (reading.time - earlier.time) / 1000 : NaN;
}

// quantile estimates one from the recent rows of baton.statement_times.
function quantile(times, share) {
  const buckets = [...groupBy(times, (row) => row.up_to_ms ?? Infinity)].sort(([a], [b]) => a - b);
  let wanted = share * sum(times, (row) => row.recent.statements);
  let lower = 0;
  for (const [upper, rows] of buckets) {
    const within = sum(rows, (row) => row.recent.statements);
    if (within > 0 && wanted <= within) return upper === Infinity ? lower : lower + ((upper - lower) * wanted) / within;
    wanted -= within;
    lower = upper;
  }
  return NaN;
}

// pointOf sums up a compared reading, for the charts and the summary.
export function pointOf({ time, views }, seconds) {
  const perSecond = (rows, column) => sum(rows, (row) => row.recent[column]) / seconds;
  const byNode = new Map([...groupBy(views.times, (row) => row.node)].map(([node, rows]) => [node, perSecond(rows, "statements")]));
  return {
    time,
    byNode,
    meanByNode: new Map(views.work.map((row) => [row.node, row.recent.total_ms / row.recent.statements])),
    statements: perSecond(views.times, "statements"),
    commits: perSecond(views.work, "commits"),
    errors: perSecond(views.work, "errors"),
    mean: perSecond(views.work, "total_ms") / perSecond(views.work, "statements"),
    median: quantile(views.times, 0.5),
    p99: quantile(views.times, 0.99),
  };
}
