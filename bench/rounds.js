import { drive, median } from './load/drive.js';
import { reportProfile } from './report/profile.js';

/** Unmeasured, before each round: a server that was suspended has timers to run and a pool to refill. */
const RUN_IN_SECONDS = 0.15;

/** Wakes the contender's server for the length of `work`. All others stay suspended. */
async function inTurn({ server }, work) {
  await server.resume();
  try {
    return await work();
  } finally {
    server.suspend();
  }
}

/** A contender's `beside` is a second load, whose failures count and whose rate does not. */
async function load({ server, step, beside }, seconds) {
  const steps = beside ? [step, beside] : [step];
  const [main, other] = await Promise.all(steps.map((one) => drive(server.port, one, seconds)));
  return { ...main, failures: [...main.failures, ...(other?.failures ?? [])] };
}

async function runRound(entry, seconds) {
  const { server } = entry;
  entry.failed.push((await load(entry, RUN_IN_SECONDS)).failures);
  await server.profiler?.('start');
  const sample = await load(entry, seconds);
  if (server.profiler) entry.profiles.push(await server.profiler('stop'));
  entry.failed.push(sample.failures);
  entry.samples.push(sample);
}

function summarise({ id, label, samples, failed }) {
  const failures = failed.flat();
  if (failures.length > 0) console.error(`  ${label}: ${failures.length} failed. The first: ${failures[0]}`);
  const column = (name) => samples.map((sample) => sample[name]);
  return {
    id,
    label,
    failures: failures.length,
    ...Object.fromEntries(['rate', 'p50', 'p99', 'loadBusy'].map((name) => [name, median(column(name))])),
    rates: column('rate'),
    range: [Math.min(...column('rate')), Math.max(...column('rate'))],
  };
}

/**
 * Measures some of a row's contenders. Each is a function from the lab to a `label`, a `server`, a `step` that does
 * the work once on a connection, and a `check` of the body that a step returns. A row's `warmUp` is its least
 * length of warm-up, in seconds, and its `rounds` and `seconds` are its own defaults.
 */
export async function race(lab, row, ids) {
  const { roundsGiven, seconds = row.seconds ?? Math.min(2, 3 / ids.length) } = lab.options;
  const rounds = (!roundsGiven && row.rounds) || lab.options.rounds;
  const entries = [];
  for (const id of ids) {
    const entry = { id, ...(await row.contenders[id](lab)), samples: [], failed: [], profiles: [] };
    await inTurn(entry, async () => entry.check(await entry.server.once(entry.step)));
    entries.push(entry);
  }
  for (const entry of entries) {
    entry.failed.push((await inTurn(entry, () => load(entry, Math.max(row.warmUp ?? 1.5, 2 * seconds)))).failures);
  }
  for (let round = 0; round < rounds; round++) {
    // Back and forth, so that a drift in the machine's speed favours nobody.
    for (const entry of round % 2 ? entries.toReversed() : entries) await inTurn(entry, () => runRound(entry, seconds));
  }
  for (const { id, profiles } of entries) if (profiles.length > 0) reportProfile(`${row.name}-${id}`, profiles);
  return { entries: entries.map(summarise) };
}
