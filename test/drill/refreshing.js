import { setTimeout as sleep } from 'node:timers/promises';
import { UNANSWERED } from '@grantwell/auth-server/domain/grants/lost-replies';
import { parseRefreshToken } from '@grantwell/auth-server/domain/grants/refresh-token';
import { describeReply } from './ledger.js';
import { untilAnswered, untilDone } from './retry.js';

export async function signIn({ cluster, ledger }, user) {
  const reply = await untilAnswered(ledger, () => cluster.signIn(user));
  if (reply.status !== 200) throw new Error(`A right password was refused: ${describeReply(reply)}`);
  return reply.body;
}

/** More than the 10 s of refresh grace. */
const LATE_SECONDS = 11;

/** Puts the phone away until the fault is over, and the grace period has run out after that. */
async function comeBackLate({ cluster, ledger, fault }, token) {
  const { db, vault } = cluster.store;
  const ask = async (...statement) => (await untilDone(ledger, () => db.query(...statement))).result;
  const uptime = async () => (await ask('SELECT seconds FROM grantwell.uptime'))[0].seconds;
  await fault.over;
  for (const until = (await uptime()) + LATE_SECONDS; (await uptime()) < until; ) await sleep(1000);
  const { grantId } = parseRefreshToken(vault, token);
  const committed = await ask(`SELECT FROM grantwell.grants WHERE id = $1 AND ${UNANSWERED}`, [grantId]);
  ledger.counts.late++;
  ledger.counts.lateAfterCommit += committed.length;
}

/**
 * A device that nobody revokes. It refreshes all the time, now and then from two tabs at once. With `retriesLate`, it
 * has one tab, and often retries only much later. It never does so after a node was killed, which is a known limit.
 */
export async function keepRefreshing(drill, chance, user, { retriesLate = false } = {}) {
  const { cluster, ledger, running } = drill;
  let token = (await signIn(drill, user)).refresh_token;
  // The last round comes after the last fault.
  for (let last = false; !last; ) {
    await Promise.race([sleep(retriesLate ? chance.between(500, 2000) : chance.between(50, 350)), drill.rush.promise]);
    last = !running();
    const tabs = !retriesLate && chance.oneIn(5) ? [1, 2] : [1];
    const late = retriesLate && chance.oneIn(2);
    const atFirstFailure = () => late && drill.fault?.killsNode === false && comeBackLate(drill, token);
    const replies = await Promise.all(
      tabs.map(() => untilAnswered(ledger, () => cluster.refresh(token), { atFirstFailure })),
    );
    const successors = new Set(replies.map(({ body }) => body.refresh_token).filter(Boolean));
    const refusal = replies.find(({ status }) => status !== 200);
    ledger.counts.refreshes += tabs.length;
    if (successors.size > 1) ledger.faults.spentTwice.push('a refresh token had two successors');
    if (refusal) {
      ledger.faults.lost.push(`a refresh${refusal.retried ? ', when retried,' : ''} got ${describeReply(refusal)}`);
      token = (await signIn(drill, user)).refresh_token;
    } else [token] = successors;
  }
}
