// During a rolling upgrade, each request of one sign-in can reach either version.
import test from 'ava';
import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import { eventually } from '../harness/eventually.js';
import { startLogoutReceiver } from '../harness/logout-receiver.js';
import { PATIENCE_MS, startBeforeUpgrade, succeeded } from '../harness/upgrade.js';

const upgrade = await startBeforeUpgrade('0.1.0');
const { old, present } = upgrade;

/** The longest grace period there is, so that a slow machine does not turn a repeat into reuse. */
const app = await old.addApp({ refresh_grace: 300 });
const graceless = await old.addApp({ refresh_grace: 0 });
const user = await old.addUser();

const outcome = ({ status, body }) => body.error ?? status;
const sidOf = ({ id_token }) => decodeJwt(id_token).sid;
const userinfo = (node, { access_token }) => node.get('/userinfo', { token: access_token });

async function isInFeed(node, { access_token }) {
  const { jti, rev } = decodeJwt(access_token);
  const { revoked } = decodeJwt(await succeeded(node.get('/revocations')));
  return [jti, ...rev].some((id) => id in revoked);
}

/** A node refuses a revoked access token at once. Its feed, which guards read, follows with its next poll. */
async function seeRevoked(t, node, tokens) {
  t.is((await userinfo(node, tokens)).status, 401);
  await eventually(`the feed of ${node.name} has the token`, () => isInFeed(node, tokens), PATIENCE_MS);
}

/** Refreshes at 0.1.0 until the present code has migrated and is ready. */
async function upgradeUnderTraffic() {
  let tokens = await succeeded(old.signIn(user, app));
  const outcomes = new Set();
  let starting = true;
  async function refreshAgain() {
    const reply = await old.refresh(tokens, app).catch(({ message }) => ({ status: message }));
    outcomes.add(reply.status);
    if (reply.status === 200) tokens = reply.body;
    return !starting;
  }
  const started = present.start().finally(() => {
    starting = false;
  });
  await Promise.all([started, eventually('the present code has started', refreshAgain, PATIENCE_MS)]);
  return { outcomes, tokens };
}

let traffic;
test.before(async () => {
  traffic = await upgradeUnderTraffic();
});
test.after.always(upgrade.close);

test('the node of 0.1.0 runs its own packages and migrations, and none of the present code', (t) => {
  const files = upgrade.release.loadedFiles();
  t.deepEqual(
    files.filter((file) => !/^(packages|migrations)\//.test(file)),
    [],
  );
  for (const file of [
    'packages/auth-server/src/server.ts',
    'packages/shared/src/migrate.ts',
    'migrations/auth/index.ts',
  ]) {
    t.true(files.includes(file), file);
  }
});

test('0.1.0 goes on refreshing while the present code starts and migrates', async (t) => {
  // docs/operations.md allows a 503 while a migration holds a lock for long, as it can on a slow machine.
  t.deepEqual(
    [...traffic.outcomes].filter((status) => status !== 503),
    [200],
  );
  t.is(outcome(await old.refresh(traffic.tokens, app)), 200);
});

// In series: on a loaded machine, this many sign-ins and edits at once can outlast a node's wait for the database.
for (const [one, other] of [
  [old, present],
  [present, old],
]) {
  test.serial(`a refresh chain that began at ${one.name} goes on at each node in turn`, async (t) => {
    let tokens = await succeeded(one.signIn(user, graceless));
    const chain = new Set([tokens.refresh_token]);
    for (const node of [other, one, other, one]) {
      t.is((await userinfo(node, tokens)).body.sub, user.id);
      tokens = await succeeded(node.refresh(tokens, graceless));
      chain.add(tokens.refresh_token);
    }
    t.is(chain.size, 5);
  });

  test.serial(
    `a refresh at ${one.name}, repeated at ${other.name} within the grace period, gives the same successor`,
    async (t) => {
      const first = await succeeded(one.signIn(user, app));
      const successor = await succeeded(one.refresh(first, app));
      t.is((await succeeded(other.refresh(first, app))).refresh_token, successor.refresh_token);
      t.is(outcome(await one.refresh(successor, app)), 200);
    },
  );

  test.serial(`a refresh token spent at ${one.name}, and reused at ${other.name}, ends the grant`, async (t) => {
    const first = await succeeded(one.signIn(user, graceless));
    const successor = await succeeded(one.refresh(first, graceless));
    t.is(outcome(await other.refresh(first, graceless)), 'invalid_grant');
    await seeRevoked(t, one, successor);
    t.is(outcome(await one.refresh(successor, graceless)), 'invalid_grant');
  });

  test.serial(`a code from the pages of ${one.name} is redeemed at ${other.name}`, async (t) => {
    const tokens = await succeeded(other.token(await upgrade.browser().code(one, user, app)));
    const keys = createLocalJWKSet(await succeeded(one.get('/jwks')));
    const { payload } = await jwtVerify(tokens.id_token, keys, { issuer: upgrade.issuer, audience: app.client_id });
    t.is(payload.sub, user.id);
    t.is(outcome(await one.refresh(tokens, app)), 200);
  });

  test.serial(
    `a sign-in page from ${one.name} is sent to ${other.name}, whose consent page is sent back`,
    async (t) => {
      const [browser, { id, username, password }] = [upgrade.browser(), await one.addUser()];
      const { page, redemption } = await browser.authorize(one, app);
      const consent = await browser.at(other).submit(page, { username, password }, 'Sign in');
      const allowed = await browser.at(one).submit(consent, {}, 'Allow');
      const { id_token } = await succeeded(other.token(redemption(allowed)));
      t.is(decodeJwt(id_token).sub, id);
    },
  );

  test.serial(`a browser that signed in and consented at ${one.name} is shown no page by ${other.name}`, async (t) => {
    const browser = upgrade.browser();
    await browser.code(one, await one.addUser(), app);
    const { page, redemption } = await browser.authorize(other, app);
    t.is(outcome(await one.token(redemption(page))), 200);
  });

  test.serial(
    `a code redeemed at ${one.name}, and again at ${other.name}, loses the tokens that it gave`,
    async (t) => {
      const redemption = await upgrade.browser().code(one, user, app);
      const tokens = await succeeded(one.token(redemption));
      t.is(outcome(await other.token(redemption)), 'invalid_grant');
      await seeRevoked(t, one, tokens);
      t.is(outcome(await one.refresh(tokens, app)), 'invalid_grant');
    },
  );

  const revoke = (token, client) => succeeded(one.post('/revoke', { token, ...client }));
  const disable = (path) => one.admin(path, { method: 'PATCH', json: { disabled: true } });
  /** `refresh` is what the refresh token gets afterwards. */
  const REVOCATIONS = {
    'revoking an access token': { refresh: 200, cause: ({ tokens, client }) => revoke(tokens.access_token, client) },
    'revoking a refresh token': { cause: ({ tokens, client }) => revoke(tokens.refresh_token, client) },
    'signing out': { cause: ({ browser }) => browser.signOut(one) },
    'disabling a user': { cause: ({ owner }) => disable(`/users/${owner.id}`) },
    'disabling a client': { refresh: 'invalid_client', cause: ({ client }) => disable(`/clients/${client.client_id}`) },
  };
  for (const [name, { cause, refresh = 'invalid_grant' }] of Object.entries(REVOCATIONS)) {
    test.serial(`${name} at ${one.name} is honoured by ${other.name}`, async (t) => {
      const [owner, client, browser] = [await one.addUser(), await one.addApp(), upgrade.browser()];
      const tokens = await succeeded(other.token(await browser.code(other, owner, client)));
      t.is((await userinfo(other, tokens)).status, 200);
      t.false(await isInFeed(other, tokens));
      await cause({ owner, client, browser, tokens });
      await seeRevoked(t, other, tokens);
      t.is(outcome(await other.refresh(tokens, client)), refresh);
    });
  }
}

for (const [queuedBy, signedInAt] of [
  [present, old],
  [old, present],
  [old, old],
]) {
  test(`a logout that ${queuedBy.name} has queued is withdrawn when the browser signs in again at ${signedInAt.name}`, async (t) => {
    const receiver = await startLogoutReceiver();
    t.teardown(receiver.close);
    const listening = await old.addApp({ backchannel_logout_uri: receiver.url });

    /** Reusing a code ends its grant, and leaves the browser's session, so the next sign-in has the same `sid`. */
    async function queueRefusedLogout(browser) {
      const redemption = await browser.code(queuedBy, user, listening);
      const sid = sidOf(await succeeded(queuedBy.token(redemption)));
      await queuedBy.token(redemption);
      await eventually('the app has refused the logout', () => receiver.tries(sid) > 0, PATIENCE_MS);
      return sid;
    }

    const browser = upgrade.browser();
    const sid = await queueRefusedLogout(browser);
    t.is(sidOf(await succeeded(signedInAt.token(await browser.code(signedInAt, user, listening)))), sid);

    // Another browser's logout stands in for a wait. It is queued later, and accepted only after more pauses between
    // tries, so it arrives after the first one would have.
    const later = await queueRefusedLogout(upgrade.browser());
    const refusals = receiver.tries(sid);
    receiver.accepts = (tried) => tried === sid || receiver.tries(later) > refusals;
    await eventually('the later logout is delivered', () => receiver.accepted(later), PATIENCE_MS);
    t.is(receiver.accepted(sid), undefined);
  });
}
