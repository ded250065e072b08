import { setClientDisabled } from '@grantwell/auth-server/domain/clients/edit';
import { deleteExpired } from '@grantwell/auth-server/domain/housekeeping';
import { revokeUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import fc from 'fast-check';
import { stopClock } from '../harness/clock.js';
import { startStack } from '../harness/stack.js';
import { ANSWERS, createModel, LIMITS } from './model.js';
import { addApp, apiCaughtUp, outcome, revoke } from './verdicts.js';

/** FC_SEED and FC_RUNS explore further. */
const RUNS = { seed: Number(process.env.FC_SEED ?? 3), numRuns: Number(process.env.FC_RUNS ?? 7) };

let stack;
test.before(async () => {
  stopClock();
  stack = await startStack();
});
test.after.always(() => stack?.close());

const step = (weight, name, ...choices) => ({ weight, arbitrary: fc.tuple(fc.constant(name), ...choices) });
/** Counts back from the newest grant or token. */
const recent = fc.noBias(fc.constantFrom(0, 0, 0, 0, 1, 2));
const steps = fc.array(
  fc.noBias(
    fc.oneof(
      step(2, 'signIn'),
      step(16, 'refresh', recent, fc.constant(0)),
      step(8, 'refresh', recent, fc.constantFrom(1, 1, 1, 1, 2)),
      step(12, 'passTime', fc.constantFrom(200, 200, 400, 400, 600)),
      step(2, 'revokeAccessToken', recent),
      step(1, 'revokeGrant', recent),
      step(1, 'revokeUser'),
      step(2, 'disableForATime', fc.constantFrom('user', 'client'), fc.constantFrom('signIn', 'refresh')),
    ),
  ),
  { maxLength: 60, size: 'max' },
);

/** Few random grants survive to their absolute lifetime. */
const wait = ['passTime', 400];
const LONG_LIFE = [wait, ['refresh', 0, 0], wait, ['refresh', 0, 0]];

const back = (list, count) => Math.max(0, list.length - 1 - count);

/** Does each step to the server and to the model, and throws where they differ. `seen` gathers what came up. */
function createRun({ user, app }, seen) {
  const model = createModel();
  /** The real tokens, in the places that the model gives them. */
  const chains = [];
  const accessTokens = [];
  let refusals = 0;

  function compare(reply, result) {
    const expected = ANSWERS[result];
    seen.add(result);
    if (outcome(reply) !== expected) throw new Error(`${result}: the answer was ${outcome(reply)}, not ${expected}`);
    if (expected === 'ok') accessTokens.push(reply.body.access_token);
    return expected === 'ok';
  }

  async function checkAccessTokens(ask, count = accessTokens.length) {
    for (const [index, token] of [...accessTokens.entries()].slice(-count)) {
      const expected = model.accepts(model.accessTokens[index]) ? 200 : 401;
      const { status } = await ask(token);
      if (status !== expected) throw new Error(`access token ${index} gave ${status}, not ${expected}`);
    }
  }

  async function setDisabled(who, disabled) {
    await stack.change((unit) =>
      who === 'user' ? updateUser(unit, user.id, { disabled }) : setClientDisabled(unit, app.client_id, disabled),
    );
    model.setDisabled(who, disabled);
  }

  const run = {
    async signIn() {
      const reply = await stack.signIn(user, app);
      refusals = 0;
      if (compare(reply, model.signIn())) chains.push([reply.body.refresh_token]);
    },
    async refresh(grantsBack, linksBack) {
      const index = back(chains, grantsBack);
      const [chain, link] = [chains[index], back(chains[index], linksBack)];
      const reply = await stack.refresh(chain[link], app);
      if (!compare(reply, model.refresh(model.grants[index], link))) {
        refusals++;
        return;
      }
      chain[link + 1] ??= reply.body.refresh_token;
      if (chain.indexOf(reply.body.refresh_token) !== link + 1) throw new Error('the chain forked, or stood still');
    },
    async revokeGrant(count) {
      await revoke(stack, chains[back(chains, count)].at(-1), app);
      model.revokeGrant(model.grants[back(chains, count)]);
    },
    async revokeAccessToken(count) {
      await revoke(stack, accessTokens[back(accessTokens, count)], app);
      model.revokeAccessToken(model.accessTokens[back(accessTokens, count)]);
    },
    async revokeUser() {
      await stack.change((unit) => revokeUser(unit, user.id));
      model.revokeUser();
    },
    async disableForATime(who, meanwhile) {
      await setDisabled(who, true);
      await run[meanwhile](0, 0);
      await setDisabled(who, false);
    },
    async passTime(seconds) {
      await stack.passTime(seconds);
      await deleteExpired(stack.db);
      model.passTime(seconds);
    },
  };

  return async (sequence) => {
    for (const [name, ...choices] of sequence) {
      // Otherwise most steps would be spent on grants that have ended.
      if (chains.length === 0 || refusals >= 2) await run.signIn();
      await run[name](...choices);
      await checkAccessTokens((token) => stack.post('/userinfo', {}, { token }), 2);
    }
    await apiCaughtUp(stack);
    await checkAccessTokens(stack.api);
  };
}

test('random sign-ins, refreshes, repeats, revocations, disabling and waiting go as the model says', async (t) => {
  const { grace, idle, absolute } = LIMITS;
  const settings = { refresh_grace: grace, refresh_idle_lifetime: idle, refresh_absolute_lifetime: absolute };
  const app = await addApp(stack, { ...settings, scope: 'openid' });
  const [user, seen] = [await stack.user(), new Set()];
  const property = fc.asyncProperty(steps, async (sequence) => {
    // A run that failed may have left either disabled.
    await stack.apply({
      clients: [{ ...app, disabled: false }],
      users: [{ username: user.username, disabled: false }],
    });
    await createRun({ user, app }, seen)(sequence);
  });
  await fc.assert(property, { ...RUNS, examples: [[LONG_LIFE]] });
  // The sequences are worth something only if they reach each kind of answer.
  t.deepEqual([...seen].sort(), Object.keys(ANSWERS).sort());
});
