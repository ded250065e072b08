import { setTimeout as sleep } from 'node:timers/promises';
import { replaySpentValues } from './spending.js';

/** Longer than the 10 s of refresh grace. */
const LONG_MS = 12_000;
/** How long the balancer's health checks take to notice a frozen node. */
const NOTICE_MS = 2500;

/** Starting a server again must not hide that it had died of something else. */
export function requireAlive({ nodes, apiServer }) {
  const dead = [...nodes, apiServer].find((server) => !server.process.running());
  if (dead) throw new Error(`A server ended by itself:\n${dead.process.output.slice(-2000)}`);
}

async function asOutage({ ledger }, work) {
  const from = performance.now();
  await work();
  ledger.outages.push({ from, to: performance.now() });
}

const crashPostgres = (drill, signal, downMs) =>
  asOutage(drill, async () => {
    await drill.postgres.crash(signal);
    await sleep(downMs);
    await drill.postgres.start();
  });

const stallPostgres = (drill, ms) => asOutage(drill, () => sleep(ms, drill.postgres.freeze()).then((thaw) => thaw()));

const freezeNode = (drill, chance, ms) => {
  const { nodes, balancer } = drill.cluster;
  const [node, hangUp] = [chance.pick(nodes), chance.oneIn(3)];
  return asOutage(drill, async () => {
    node.freeze();
    await sleep(NOTICE_MS);
    balancer.takeOut(node.port, { hangUp });
    await sleep(ms - NOTICE_MS);
    node.thaw();
  }).then(() => balancer.takeOut());
};

const signalFrom = (chance) => chance.pick(['SIGQUIT', 'SIGKILL']);
const downtimeFrom = (chance, long) => (long ? LONG_MS : chance.pick([0, chance.between(0, 1000)]));

/** A node is killed in the first alone. In the others, it lives to say which of its replies were lost. */
const KINDS = {
  async 'a node killed and Postgres crashed'(drill, chance, long) {
    const [node, signal, downMs] = [chance.pick(drill.cluster.nodes), signalFrom(chance), downtimeFrom(chance, long)];
    const [killAt, crashAt] = chance.oneIn(4) ? [0, 0] : [chance.between(0, 400), chance.between(0, 600)];
    await Promise.all([sleep(killAt).then(node.kill), sleep(crashAt).then(() => crashPostgres(drill, signal, downMs))]);
    await node.start();
  },
  'Postgres crashed': (drill, chance, long) => crashPostgres(drill, signalFrom(chance), downtimeFrom(chance, long)),
  'Postgres stalled': (drill, chance, long) => stallPostgres(drill, long ? LONG_MS : chance.between(2600, 5000)),
  'a node frozen': (drill, chance, long) =>
    freezeNode(drill, chance, long ? LONG_MS + 3000 : chance.between(3200, 5000)),
  async 'a node frozen and Postgres stalled'(drill, chance) {
    const stallAt = chance.between(0, 1000);
    await Promise.all([freezeNode(drill, chance, 4500), sleep(stallAt).then(() => stallPostgres(drill, 3000))]);
  },
};

const [WITH_KILL] = Object.keys(KINDS);
export const ALL_KINDS = Object.keys(KINDS);
export const CRASHES_ONLY = [WITH_KILL];

/** Deals the kinds like cards, so that even a short run meets each. One in ten of a kind is long, and the first freeze. */
export async function keepFailing(drill, chance, kinds, rounds, onRound) {
  const { cluster, ledger } = drill;
  const replaying = [];
  let deck = [];
  for (let round = 1; round <= rounds; round++) {
    // Longer than `Retry-After`, so that every client is back at work when the next blow falls.
    await sleep(chance.between(1100, 1700));
    if (deck.length === 0) deck = chance.shuffle(kinds);
    const kind = deck.pop();
    ledger.blows[kind] = (ledger.blows[kind] ?? 0) + 1;
    const long = ledger.blows[kind] % 10 === (kind === 'a node frozen' ? 1 : 5);
    const [spent, over] = [ledger.replays.splice(0), Promise.withResolvers()];
    requireAlive(cluster);
    drill.fault = { killsNode: kind === WITH_KILL, over: over.promise };
    // The blow falls in a rush of refreshes, so that it finds some between their commit and their reply.
    drill.rush.resolve();
    drill.rush = Promise.withResolvers();
    await sleep(chance.between(10, 60));
    await KINDS[kind](drill, chance, long);
    await Promise.all(cluster.nodes.map((node) => node.answers('/readyz')));
    drill.fault = undefined;
    over.resolve();
    replaying.push(replaySpentValues(ledger, spent));
    onRound(round);
  }
  await Promise.all(replaying);
}
