// Whatever can fail comes before whatever is spent, and a token carries nothing that its user lost in between.
import { GRANT_TYPES } from '@grantwell/auth-server/domain/fields/grant-types';
import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { decodeJwt } from 'jose';
import { askForPasscode, nextPasscode, PASSCODE, userWithApp, withCodes } from '../codes/codes.js';
import { eventually } from '../harness/eventually.js';
import { from } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { answerDevice, DEVICE, EXCHANGE, startDevice } from '../more-grants/clients.js';
import { addApp, granted, INVALID_GRANT, outcome } from './verdicts.js';

const stack = await startStack({ api: false, mail: true, tenant: withCodes() });

const grant_types = ['authorization_code', 'refresh_token', 'password', DEVICE];
const app = await addApp(stack, { grant_types, refresh_grace: 0 });
test.after.always(() => stack.close());

const HOLDER = { roles: ['internal'] };

/** For each grant type, a new user and a token request of theirs that works only once. */
const SINGLE_USE = {
  async authorization_code() {
    const user = await stack.user(HOLDER);
    return { user, form: await stack.code(user, app) };
  },
  async refresh_token() {
    const user = await stack.user(HOLDER);
    const { refresh_token } = await granted(stack.signIn(user, app));
    return { user, form: { grant_type: 'refresh_token', refresh_token, ...app } };
  },
  async password() {
    const user = await userWithApp(stack, HOLDER);
    const { username, password, recoveryCodes } = user;
    return { user, form: { grant_type: 'password', username, password, otp: recoveryCodes[0], ...app } };
  },
  async [PASSCODE](fields) {
    const user = await stack.user({ ...HOLDER, ...fields });
    await askForPasscode(stack, user.email);
    const passcode = await nextPasscode(stack.mailbox, user.email);
    return { user, form: { grant_type: PASSCODE, client_id: 'app', email: user.email, passcode } };
  },
  async [DEVICE]() {
    const [user, flow] = [await stack.user(HOLDER), await granted(startDevice(stack, app))];
    await answerDevice(stack.visitor(), flow, user);
    return { user, form: { grant_type: DEVICE, device_code: flow.device_code, ...app } };
  },
};

const send = (form) => stack.token(form, { headers: from() });
const storeClaims = (user, json) =>
  stack.db.query('UPDATE grantwell.users SET claims = $2 WHERE id = $1', [user.id, json]);

test('every grant type that spends something is tried here', (t) => {
  t.deepEqual([...Object.keys(SINGLE_USE), 'client_credentials', EXCHANGE].sort(), [...GRANT_TYPES].sort());
});

for (const [name, prepare] of Object.entries(SINGLE_USE)) {
  test(`${name} spends nothing when its claims cannot be made`, async (t) => {
    const { user, form } = await prepare();
    await storeClaims(user, 'null');
    t.is(outcome(await send(form)), '500 server_error');
    await storeClaims(user, '{}');
    t.is(outcome(await send(form)), 'ok');
    t.is(outcome(await send(form)), INVALID_GRANT);
  });

  // In series, so that the request that waits for a lock is this test's.
  test.serial(`${name} leaves out a role that was taken after its claims were made`, async (t) => {
    const { user, form } = await prepare();
    const blocked = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
    const [reply] = await stack.change(async (unit) => {
      await updateUser(unit, user.id, { roles: [] });
      const sent = send(form);
      await eventually('the request waits to spend', async () => (await stack.db.query(blocked)).length > 0);
      return [sent];
    });
    t.deepEqual(decodeJwt((await granted(reply)).access_token).roles, []);
  });
}

test('the ID token of a mailed passcode says that the address is verified by it', async (t) => {
  const { form } = await SINGLE_USE[PASSCODE]({ email_verified: false });
  t.true(decodeJwt((await granted(send(form))).id_token).email_verified);
});
