import { setTimeout as sleep } from 'node:timers/promises';
import { revokeUser } from '@grantwell/auth-server/domain/users/edit';
import { describeReply } from './ledger.js';
import { signIn } from './refreshing.js';
import { untilAnswered, untilDone } from './retry.js';

const ASK_EVERY_MS = 20;
/** Longer than the longest outage, and shorter than the minute after which a guard reads the whole feed anyway. */
const GIVE_UP_MS = 30_000;

const byEndpoint =
  (kind) =>
  ({ cluster, ledger }, tokens) =>
    untilAnswered(ledger, () => cluster.post('/revoke', { client_id: 'mobile', token: tokens[kind] }));

/** Each returns its acknowledgement, or nothing if it met a fault. */
const CAUSES = {
  'revoking an access token': byEndpoint('access_token'),
  'revoking a refresh token': byEndpoint('refresh_token'),
  'users revoke': ({ cluster, ledger }, _tokens, user) =>
    untilDone(ledger, () => cluster.change((unit) => revokeUser(unit, user.id))),
  async 'reuse of a refresh token'({ cluster, ledger }, { refresh_token: first }) {
    const refresh = (token) => untilAnswered(ledger, () => cluster.refresh(token));
    for (let token = first, step = 0; step < 2; step++) {
      const reply = await refresh(token);
      if (reply.status !== 200) return void ledger.faults.lost.push(`a refresh got ${describeReply(reply)}`);
      token = reply.body.refresh_token;
    }
    const reply = await refresh(first);
    if (reply.status === 200) return void ledger.faults.spentTwice.push('a refresh token worked after its successor');
    return reply.body.error === 'invalid_grant' ? { ...reply, status: 200 } : reply;
  },
};

const isRevoked = ({ status, body }) => status === 401 && body.code === 'token_revoked';

async function watchApi(cluster, revocation) {
  while (performance.now() - revocation.sentAt < GIVE_UP_MS) {
    if (isRevoked(await cluster.api(revocation.tokens.access_token))) {
      revocation.refusedAt = performance.now();
      return;
    }
    await sleep(ASK_EVERY_MS);
  }
}

/** Each revocation has a user of its own, so that no later one can cover for one that was forgotten. */
export async function keepRevoking(drill, chance) {
  const { cluster, ledger, running } = drill;
  while (running()) {
    const user = (await untilDone(ledger, () => cluster.user())).result;
    const tokens = await signIn(drill, user);
    await sleep(chance.between(0, 500));
    const before = await untilAnswered(ledger, () => cluster.api(tokens.access_token));
    if (before.status !== 200) {
      ledger.faults.lost.push(`the API answered a new token with ${describeReply(before)}`);
      continue;
    }
    const cause = chance.pick(Object.keys(CAUSES));
    const reply = await CAUSES[cause](drill, tokens, user);
    if (reply?.status === 200) {
      const revocation = { cause, tokens, endsGrant: cause !== 'revoking an access token', sentAt: reply.sentAt };
      ledger.revocations.push(revocation);
      await watchApi(cluster, revocation);
    } else if (reply) ledger.faults.wrongAnswers.push(`${cause}: ${describeReply(reply)}`);
  }
}

/** Call it after every server has been restarted, so that only the database can have remembered. */
export async function auditRevocations({ cluster, ledger }) {
  for (const { cause, tokens, endsGrant, refusedAt } of ledger.revocations) {
    const call = await untilAnswered(ledger, () => cluster.api(tokens.access_token));
    const refresh = await untilAnswered(ledger, () => cluster.refresh(tokens.refresh_token));
    if (!isRevoked(call)) ledger.faults.forgotten.push(`${cause}: after a restart the API answered ${call.status}`);
    else if (refusedAt === undefined) ledger.faults.forgotten.push(`${cause}: the running API never heard of it`);
    else if (endsGrant && refresh.status === 200) ledger.faults.forgotten.push(`${cause}: the grant still refreshes`);
    if (!endsGrant && refresh.status !== 200) ledger.faults.lost.push(`${cause} ended its grant`);
  }
}
