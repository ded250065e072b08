import { setTimeout as sleep } from 'node:timers/promises';
import { describeReply } from './ledger.js';
import { untilAnswered } from './retry.js';

/** Sends a one-time value from one to four callers at once, and once more after the next fault. */
async function spend({ cluster, ledger }, chance, what, form) {
  let accepted = 0;
  // Counted here, so that a try which its caller has given up on counts too.
  const once = async () => {
    const reply = await cluster.token(form);
    if (reply.status === 200 && ++accepted > 1) ledger.faults.spentTwice.push(`${what} was accepted twice`);
    return reply;
  };
  const send = () => untilAnswered(ledger, once);
  const replies = await Promise.all(Array.from({ length: chance.pick([1, 2, 4]) }, send));
  const successes = replies.filter(({ status }) => status === 200).length;
  if (successes > 0) ledger.replays.push(send);
  // A try whose reply was lost may have spent it. The client then has to get another, as the protocol demands.
  if (successes === 0 && replies.some(({ retried }) => retried)) ledger.counts.restarts++;
  else if (successes === 0) ledger.faults.lost.push(`${what} that was never used got ${describeReply(replies[0])}`);
}

/** A browser that is signed in, and so must get a code whenever it asks. It stops if it is ever signed out. */
export async function keepRedeeming(drill, chance, browser) {
  const { cluster, ledger, running } = drill;
  while (running()) {
    await sleep(chance.between(100, 400));
    const { url, redemption } = cluster.authorization();
    const page = await untilAnswered(ledger, () => browser.send(url));
    const code = page.location?.searchParams.get('code');
    if (!code) {
      ledger.faults.lost.push(`a browser that was signed in got ${page.status} and no code (${page.location})`);
      return;
    }
    await spend(drill, chance, 'a code', redemption(code));
    ledger.counts.codes++;
  }
}

export async function keepAsserting(drill, chance, client) {
  while (drill.running()) {
    await sleep(chance.between(100, 400));
    await spend(drill, chance, 'a client assertion', await client.form(drill.cluster.issuer));
    drill.ledger.counts.assertions++;
  }
}

export async function replaySpentValues({ counts }, replays) {
  for (const replay of replays) await replay();
  counts.replays += replays.length;
}
