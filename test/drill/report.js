export const FULL_FORM = 200;
/** Fewer give too few revocations for a 99th percentile. */
const TIMED_FROM = 50;
const LIMIT_MS = 1000;

const FAULTS = {
  lost: 'Sign-ins lost',
  spentTwice: 'Values spent twice',
  forgotten: 'Revocations forgotten',
  wrongAnswers: 'Wrong answers',
};

/** By nearest rank. */
const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];

/** Outages can overlap, and their common time counts once. */
function downtimeWithin(outages, start, end) {
  let [sum, counted] = [0, start];
  for (const { from, to } of outages.toSorted((a, b) => a.from - b.from)) {
    sum += Math.max(0, Math.min(to, end) - Math.max(from, counted));
    counted = Math.max(counted, to);
  }
  return sum;
}

function delaysOf({ revocations, outages }) {
  return revocations.map(({ sentAt, refusedAt = Number.POSITIVE_INFINITY }) => {
    const down = downtimeWithin(outages, sentAt, refusedAt);
    return { wall: refusedAt - sentAt, up: refusedAt - sentAt - down, metOutage: down > 0 };
  });
}

const spread = (values) =>
  Object.entries({ p50: 0.5, p99: 0.99, max: 1 })
    .map(([name, share]) => `${name} ${Math.round(percentile(values, share))} ms`)
    .join(', ');

/** The lines to print, and how many checks failed. The last line counts the checks as `npm test` counts tests. */
export function report(ledger, seconds) {
  const { blows, counts, faults, outages, revocations } = ledger;
  const delays = delaysOf(ledger);
  const whileUp = delays.map(({ up }) => up);
  const work = [counts.refreshes, counts.codes, counts.assertions, counts.replays, revocations.length];
  const checks = [
    { holds: work.every(Boolean) && counts.turnedAway > 0, text: 'Every kind of traffic ran, and met an outage' },
    ...Object.entries(FAULTS).map(([kind, name]) => ({
      holds: faults[kind].length === 0,
      text: [`${name}: ${faults[kind].length}`, ...[...new Set(faults[kind])].slice(0, 5)].join('\n      '),
    })),
  ];
  if (blows['Postgres stalled'] && blows['a node frozen']) {
    checks.push({ holds: counts.timedOut > 0 && counts.late > 0, text: 'Clients timed out, and retried late' });
  }
  const rounds = Object.values(blows).reduce((sum, count) => sum + count);
  if (rounds >= TIMED_FROM) {
    checks.push({ holds: percentile(whileUp, 0.99) < LIMIT_MS, text: 'p99 outside the outages is under 1 s' });
  }
  const failed = checks.filter(({ holds }) => !holds).length;
  const down = downtimeWithin(outages, 0, Number.POSITIVE_INFINITY) / 1000;
  const lines = [
    `${rounds} faults in ${Math.round(seconds)} s, with Postgres or a frozen node out for ${Math.round(down)} s`,
    ...Object.entries(blows).map(([kind, count]) => `  ${count} × ${kind}`),
    `${counts.refreshes} refreshes, ${counts.codes} codes, ${counts.assertions} client assertions, ${counts.replays} replays after a fault, ${revocations.length} revocations`,
    `Sent again: ${counts.turnedAway} after a 503, ${counts.cutOff} after a lost reply, ${counts.timedOut} after a timeout`,
    `Refreshes retried after their grace period: ${counts.late}, of which ${counts.lateAfterCommit} had committed`,
    `Codes and assertions that had to be replaced after a retry: ${counts.restarts}`,
    '',
    `Delay of revocation at the API (${delays.filter(({ metOutage }) => metOutage).length} met an outage)`,
    `  those that met none:  ${spread(delays.filter(({ metOutage }) => !metOutage).map(({ wall }) => wall))}`,
    `  outside the outages:  ${spread(whileUp)}`,
    `  by the wall clock:    ${spread(delays.map(({ wall }) => wall))}`,
    '',
    ...checks.map(({ holds, text }) => `  ${holds ? '✔' : '✘'} ${text}`),
    '',
    `${checks.length - failed} passed, ${failed} failed`,
  ];
  return { lines, failed };
}
