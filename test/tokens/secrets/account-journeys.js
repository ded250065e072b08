import { once } from 'node:events';
import { createServer } from 'node:net';
import { issuePasscode } from '@grantwell/auth-server/domain/credentials/passcodes';
import { Secret } from 'otpauth';
import { askForPasscode, mailAbout, nextPasscode, redeem, totp, userWithApp, withCodes } from '../../codes/codes.js';
import { random } from '../../harness/site.js';
import { textOf } from '../../harness/visitor.js';
import { granted } from '../verdicts.js';

function expectPage(page, words) {
  if (!textOf(page).includes(words)) throw new Error(`no "${words}" at ${page.url}: ${textOf(page)}`);
}

function keepGrouped(keep, name, code) {
  for (const spelling of [code, code.replaceAll('-', '')]) keep(name, spelling);
}

export const ACCOUNT_JOURNEYS = {
  async 'following mailed links'(stack, keep) {
    const { mailbox } = stack;
    const [browser, email, moved] = [stack.visitor(), `${random()}@example.com`, `${random()}@example.com`];
    const fill = async (url, values) => browser.submit(await browser.open(url), values);
    async function linkIn(name, to, subject) {
      const { link, text } = await mailAbout(mailbox, to, subject);
      keep(name, new URL(link).searchParams.get('token'));
      keep('mail_text', text.split('\n')[0]);
      return link;
    }
    // With the mail server down, the mail is sure to be in the queue when the database is dumped.
    await mailbox.close();
    await fill('/signup', { email, password: random() });
    await mailbox.start();
    expectPage(await fill(await linkIn('sign_up_link', email, /signing up/)), 'Your account');
    await fill('/account/email', { email: moved });
    expectPage(await fill(await linkIn('email_link', moved, /Confirm/)), 'is confirmed');
    await fill('/forgot-password', { email: moved });
    expectPage(await fill(await linkIn('reset_link', moved, /password/), { password: random() }), 'is changed');
  },

  async 'signing in with passcodes and a second factor'(stack, keep) {
    const site = await stack.addTenant(withCodes());
    const { id, email, secret, recoveryCodes } = await userWithApp(site);
    keep('totp_seed', secret);
    keep('totp_seed', Buffer.from(Secret.fromBase32(secret).bytes));
    for (const code of recoveryCodes) keepGrouped(keep, 'recovery_code', code);
    await askForPasscode(site, email);
    await granted(redeem(site, { email, passcode: await nextPasscode(stack.mailbox, email), otp: totp(secret) }));
    const { passcode } = await site.change((unit) => issuePasscode(unit, id, { days: 1 }));
    const [otp] = recoveryCodes;
    await redeem(site, { email, passcode });
    await granted(redeem(site, { email, passcode, otp }));
    await site.signIn({ username: otp, password: random() }, { otp });
    keepGrouped(keep, 'issued_passcode', passcode);
  },

  async 'signing in through an upstream provider'(stack, keep) {
    const [id, client_secret] = [random('t-'), random()];
    const redirect_uris = [`${stack.issuer}/t/${id}/upstream/corp/callback`];
    const client = { client_id: 'downstream', client_secret, redirect_uris, first_party: true };
    const provider = await stack.addTenant({
      clients: [{ ...client, grant_types: ['authorization_code'], scope: 'openid profile email' }],
    });
    const upstreams = [{ id: 'corp', issuer: provider.issuer, client_id: 'downstream', client_secret }];
    const site = await stack.addTenant({ id, sign_in: ['upstream'], upstreams });
    const [{ username, password }, browser] = [await provider.user(), site.visitor()];
    const there = await browser.submit(await browser.open(`${site.issuer}/signin`));
    expectPage(await browser.submit(there, { username, password }), 'Your account');
    keep('upstream_secret', client_secret);
  },

  async 'asking a directory that hangs up'(stack, keep) {
    const directory = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(directory, 'listening');
    const url = `ldaps://127.0.0.1:${directory.address().port}`;
    const ldap = { url, bind_dn: 'cn=reader,dc=example', bind_password: random(), user_base: 'dc=example' };
    keep('bind_password', ldap.bind_password);
    const site = await stack.addTenant({ sign_in: ['ldap'], ldap });
    const { status } = await site.signIn({ username: 'alice', password: random() }).finally(() => directory.close());
    if (status !== 503) throw new Error(`the outage was answered with ${status}`);
  },
};
