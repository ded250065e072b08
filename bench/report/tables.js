import { cpus, totalmem } from 'node:os';
import { CONNECTIONS, median, quantile } from '../load/drive.js';

export const whole = (value) => Math.round(value).toLocaleString('en');
const short = (value) => (Math.abs(value) >= 100 ? whole(value) : value.toFixed(Math.abs(value) >= 10 ? 1 : 2));
const verdict = (holds) => (holds ? 'met' : '**missed**');

const table = (heads, lines) =>
  [heads, heads.map(() => '---'), ...lines].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

/** The target stands beside the fastest of the peers that it names. A row with a failure meets none. */
function targetOf({ row: { target }, entries }, subject, entry) {
  const rivals = entries.filter(({ id }) => target?.over.includes(id)).sort((a, b) => b.rate - a.rate);
  if (entry !== rivals[0]) return '';
  const clean = entries.every(({ failures }) => failures === 0);
  if (!target.ratio) return `No failures: ${verdict(clean)}`;
  const partly = rivals.length < target.over.length ? ' (not all peers ran)' : '';
  return `${target.ratio}×: ${verdict(clean && subject.rate / entry.rate >= target.ratio)}${partly}`;
}

function rateLines(result) {
  const { row, entries } = result;
  const subject = entries.find(({ id }) => id === Object.keys(row.contenders)[0]);
  return entries.map((entry, index) => {
    const compared = subject && entry !== subject;
    return [
      index === 0 ? row.title : '',
      entry.label,
      whole(entry.rate),
      entry.range.map(whole).join('–'),
      short(entry.p50),
      short(entry.p99),
      entry.failures,
      `${whole(entry.loadBusy * 100)}%`,
      ...(compared ? [`${(subject.rate / entry.rate).toFixed(2)}×`, targetOf(result, subject, entry)] : ['', '']),
    ];
  });
}

/**
 * The percentage of throughput that is lost against `base`, compared round by round so that drift cancels out.
 * The margin is a box plot's notch: about a 95% confidence interval for the median.
 */
function costOf({ rates }, base) {
  const costs = Float64Array.from(rates, (rate, round) => 100 * (1 - rate / base.rates[round])).sort();
  const spread = costs.length < 5 ? Number.POSITIVE_INFINITY : quantile(costs, 0.75) - quantile(costs, 0.25);
  return { cost: median(costs), margin: (1.58 * spread) / Math.sqrt(costs.length) };
}

function costLines({ row, entries }) {
  const base = entries.find(({ id }) => id === Object.keys(row.contenders)[0]);
  return entries.map((entry, index) => {
    const line = [
      index === 0 ? row.title : '',
      entry.label,
      whole(entry.rate),
      entry.rates.length,
      entry.failures,
      `${whole(entry.loadBusy * 100)}%`,
    ];
    if (!base || entry === base) return [...line, '', '', ''];
    const [{ cost, margin }, under] = [costOf(entry, base), row.costsUnder[entry.id]];
    const clean = entry.failures + base.failures === 0;
    const outcome = clean && Math.abs(cost - under) <= margin ? 'too close to tell' : verdict(clean && cost < under);
    const shown = Number.isFinite(margin) ? `± ${margin.toFixed(1)}` : 'Too few rounds';
    return [...line, `${cost.toFixed(1)}%`, shown, under ? `Under ${under}%: ${outcome}` : ''];
  });
}

const figureLines = ({ figures, failures = 0 }) =>
  figures.map(({ label, value, unit, under }) => [
    label,
    `${short(value)} ${unit}`,
    failures,
    `Under ${under} ${unit}: ${verdict(failures === 0 && value < under)}`,
  ]);

function neighbourLine({ row, failures, neighbour: { quiet, beside, seconds, note } }) {
  const both = (kind, index) => `${whole(quiet[kind][index])} → ${whole(beside[kind][index])}`;
  return [row.title, short(seconds), both('refresh', 0), both('refresh', 1), both('signIn', 0), failures, note];
}

export function drawTables(results, { rounds, profile }) {
  const rates = results.filter(({ row, entries }) => entries && !row.costsUnder).flatMap(rateLines);
  const costs = results.filter(({ row, entries }) => entries && row.costsUnder).flatMap(costLines);
  const figures = results.filter((result) => result.figures).flatMap(figureLines);
  const neighbours = results.filter((result) => result.neighbour).map(neighbourLine);
  const waits = ['Refresh p50 ms', 'Refresh p99 ms', 'Sign-in p50 ms'];
  const heads = ['Work', 'Contender', 'A second', 'Range', 'p50 ms', 'p99 ms', 'Failed', 'Load core'];
  return [
    rates.length > 0 && table([...heads, 'First ÷ this', 'Target'], rates),
    costs.length > 0 &&
      table(['Work', 'Contender', 'A second', 'Rounds', 'Failed', 'Load core', 'Cost', 'Margin', 'Target'], costs),
    neighbours.length > 0 && table(['Neighbour', 'Its seconds', ...waits, 'Failed', 'Note'], neighbours),
    figures.length > 0 && table(['Authorization server', 'Result', 'Failed', 'Target'], figures),
    ...results.map(({ row, error }) => error && `**${row.name} did not run:** ${error.message.split('\n')[0]}`),
    `${cpus()[0].model}, ${cpus().length} cores, ${whole(totalmem() / 2 ** 30)} GiB, Node.js ${process.version}. ` +
      `${CONNECTIONS} connections. Rounds for each median: ${rounds}${costs.length > 0 ? ', unless the table says' : ''}.`,
    profile && 'The profiler slowed Grantwell, so these ratios do not count.',
  ]
    .filter(Boolean)
    .join('\n\n');
}
