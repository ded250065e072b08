// A hook that is slow or down must not turn an app's retry into theft. These move the clock, so they run in series.
import { setTimeout as sleep } from 'node:timers/promises';
import ava from 'ava';
import { administered, CLIENTS } from '../administering/administrators.js';
import { startStack } from '../harness/stack.js';
import { verifies } from '../harness/webhook-receiver.js';
import { addApp, granted, INVALID_GRANT, outcome } from '../tokens/verdicts.js';
import { createRules, startEndpoint } from './carriers.js';
import { fail } from './every-way.js';
import { CUSTOM } from './hooked-site.js';

const test = ava.serial;
const rules = createRules();
const endpoint = await startEndpoint(rules.answer);
const stack = await startStack({
  api: false,
  tenant: { clients: CLIENTS, hooks: endpoint.settings(['token'], { timeout: 10 }) },
});
ava.after.always(() => stack.close().finally(endpoint.close));

/** An app whose refresh has gone through, and which never got the reply. */
async function afterLostReply(app) {
  const user = await stack.user();
  const { refresh_token } = await granted(stack.signIn(user, app));
  const successor = (await granted(stack.refresh(refresh_token, app))).refresh_token;
  return { rule: rules.about(user.id), successor, retry: () => stack.refresh(refresh_token, app) };
}

test('a retry that meets a broken hook within the grace period still works once the hook is back', async (t) => {
  const { rule, successor, retry } = await afterLostReply();
  rule.token = fail;
  t.is((await retry()).status, 503);
  await stack.passTime(60);
  rule.token = undefined;
  t.is((await granted(retry())).refresh_token, successor);
  await stack.passTime(60);
  t.is(outcome(await retry()), INVALID_GRANT);
});

test('a broken hook does not hide reuse after the grace period', async (t) => {
  const { rule, successor, retry } = await afterLostReply();
  rule.token = fail;
  await stack.passTime(60);
  t.is(outcome(await retry()), INVALID_GRANT);
  t.is(outcome(await stack.refresh(successor)), INVALID_GRANT);
});

test('a retry that came within the grace period is no reuse, though the period ends while the hook runs', async (t) => {
  const { rule, successor, retry } = await afterLostReply(await addApp(stack, { refresh_grace: 300 }));
  const sinceRotation = (seconds) =>
    stack.db.query('UPDATE grantwell.grants SET rotated_at_uptime = (SELECT seconds FROM grantwell.uptime) - $1', [
      seconds,
    ]);
  await sinceRotation(290);
  rule.token = () =>
    sleep(1200)
      .then(() => sinceRotation(300))
      .then(() => undefined);
  t.is((await granted(retry())).refresh_token, successor);
});

test("a tenant that drops a custom grant type breaks none of its clients' other grants", async (t) => {
  await t.throwsAsync(addApp(stack, { grant_types: [CUSTOM] }), { message: /grant_types\[0\].*must be one of/ });
  await stack.apply({ custom_grant_types: [CUSTOM] });
  const app = await addApp(stack, { grant_types: ['password', CUSTOM] });
  t.regex((await stack.token({ grant_type: CUSTOM, ...app })).body.error_description, /needs the grant hook/);
  t.regex((await stack.apply({ custom_grant_types: [] })).warnings.join(), new RegExp(`${app.client_id}.*grant_types`));
  t.is(outcome(await stack.signIn(await stack.user(), app)), 'ok');
  t.is(
    (await (await administered(stack)).call('PATCH', `/clients/${app.client_id}`, { client_name: 'Renamed' })).status,
    200,
  );
});

test('with the password hook gone, its users get 503 and the log says why', async (t) => {
  const login = { username: 'from-the-store', password: 'theirs' };
  rules.about(login.username, { password: () => ({ user: { id: 'old-1' } }) });
  await stack.apply({ hooks: endpoint.settings(['password']) });
  await granted(stack.signIn(login));
  await stack.apply({ hooks: endpoint.settings(['token']) });
  t.is((await stack.signIn(login)).status, 503);
  t.true(stack.logs.some((line) => line.includes('The password hook is missing')));
});

test('after a rotation, calls verify under both secrets until the overlap ends', async (t) => {
  const [site, old] = [await administered(stack), endpoint.secret];
  const { secret } = await granted(site.call('POST', '/hooks/rotate-secret', { overlap: 60 }));
  const verified = () =>
    stack.serviceToken().then(() => [old, secret].map((one) => verifies(endpoint.requests.at(-1), one)));
  t.deepEqual(await verified(), [true, true]);
  await stack.passTime(61);
  t.deepEqual(await verified(), [false, true]);
});
