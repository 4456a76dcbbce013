// Numbers as people read them. Each function gives a dash for what is not known.

const NONE = "–";
const known = (spell) => (n) => (Number.isFinite(n) ? spell(n) : NONE);
const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

const rough = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 2 });
const conjunction = new Intl.ListFormat("en-GB");

export const list = (words) => conjunction.format(words);

export const count = known((n) => (n < 100_000 ? Math.round(n).toLocaleString("en") : compact.format(n)));

export const rate = known((n) => (n < 10 ? digits.format(Math.round(n * 10) / 10) : count(n)));

// shortRate has at most four characters.
export const shortRate = known((n) => (n < 1000 ? rate(n) : rough.format(n)));

export const percent = known((share) => {
  if (share > 0 && share < 0.001) return "<0.1%";
  return `${digits.format(Math.min(Math.round(share * 1000), share < 1 ? 999 : Infinity) / 10)}%`;
});

export const duration = known((ms) => {
  if (ms === 0) return "0";
  if (ms < 1) return `${digits.format(ms * 1000)} µs`;
  if (ms < 1000) return `${digits.format(ms)} ms`;
  if (ms < 120_000) return `${digits.format(ms / 1000)} s`;
  return ms < 7_200_000 ? `${digits.format(ms / 60_000)} min` : `${digits.format(ms / 3_600_000)} h`;
});

export const bytes = known((n) => {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  let unit = 0;
  for (; n >= 1024 && unit < units.length - 1; unit++) n /= 1024;
  return `${digits.format(n)} ${units[unit]}`;
});
