// What 0.1.0 has queued and could not send is sent by the present code, whatever tables that keeps its own queue in.
import test from 'ava';
import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import { eventually } from '../harness/eventually.js';
import { startLogoutReceiver } from '../harness/logout-receiver.js';
import { startMailbox } from '../harness/mailbox.js';
import { random } from '../harness/site.js';
import { PATIENCE_MS, startBeforeUpgrade, succeeded } from '../harness/upgrade.js';

let accepting = false;
const refusedAddresses = new Set();
const mailbox = await startMailbox({
  refuse(address) {
    if (accepting) return undefined;
    refusedAddresses.add(address);
    return 451;
  },
});
const receiver = await startLogoutReceiver();
receiver.accepts = () => accepting;

const upgrade = await startBeforeUpgrade('0.1.0', { GRANTWELL_SMTP_URL: mailbox.url });
const { old, present } = upgrade;
const app = await old.addApp({ backchannel_logout_uri: receiver.url });

/** The users and sign-ins are made first, because the pause between tries grows for as long as they are refused. */
async function signInAtOld() {
  const [user, browser] = [await old.addUser(), upgrade.browser()];
  const { id_token } = await succeeded(old.token(await browser.code(old, user, app)));
  return { user, browser, sid: decodeJwt(id_token).sid };
}
const [before, during] = await Promise.all([signInAtOld(), signInAtOld()]);

async function queueMailAndLogout({ user, browser, sid }) {
  await succeeded(old.get('/api/v1/account/password-reset', { json: { email: user.email } }));
  await browser.signOut(old);
  await eventually('the mail has been refused', () => refusedAddresses.has(user.email), PATIENCE_MS);
  await eventually('the logout has been refused', () => receiver.tries(sid) > 0, PATIENCE_MS);
}

test.before(async () => {
  await queueMailAndLogout(before);
  await present.start();
  await queueMailAndLogout(during);
  await old.stop();
  accepting = true;
});
test.after.always(async () => {
  await upgrade.close();
  receiver.close();
  await mailbox.close();
});

for (const [when, { user, sid }] of Object.entries({ before, during })) {
  test(`a mail that 0.1.0 queued ${when} the upgrade is delivered by the present code, with a link that works`, async (t) => {
    const arrived = () => mailbox.all.find(({ recipients }) => recipients.includes(user.email));
    const { link } = await eventually('the mail is delivered', arrived, PATIENCE_MS);
    const [browser, password] = [upgrade.browser().at(present), random('new-')];
    await browser.submit(await browser.open(link), { password });
    t.is((await present.signIn({ ...user, password }, app)).status, 200);
  });

  test(`a logout that 0.1.0 queued ${when} the upgrade is delivered by the present code`, async (t) => {
    const token = await eventually('the logout is delivered', () => receiver.accepted(sid), PATIENCE_MS);
    const keys = createLocalJWKSet(await succeeded(present.get('/jwks')));
    const { payload } = await jwtVerify(token, keys, { issuer: upgrade.issuer, typ: 'logout+jwt' });
    t.like(payload, { aud: app.client_id, sub: user.id });
  });
}
