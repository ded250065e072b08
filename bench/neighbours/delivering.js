import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { randomSecret } from '@grantwell/auth-server/platform/storage/vault';
import { eventually } from '../../test/harness/eventually.js';
import { request } from '../../test/harness/http.js';
import { startMailbox } from '../../test/harness/mailbox.js';
import { from } from '../../test/harness/site.js';
import { countUnlike, times } from './scene.js';

/** How long the other party's delivery takes, from its cause. The backlog then goes on for a few seconds. */
async function delayOf(cause, hasArrived) {
  const began = performance.now();
  await cause();
  await eventually('it has arrived', hasArrived, 120_000);
  const ms = Math.round(performance.now() - began);
  await sleep(3000);
  return ms;
}

export const logouts = {
  title: '200 logouts for an app that answers in 3 s',
  async open() {
    const heard = new Set();
    const server = createServer(({ url }, response) => {
      heard.add(url);
      setTimeout(() => response.end(), url === '/slow' ? 3000 : 0);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return { heard, port: server.address().port, close: () => server.close().closeAllConnections() };
  },
  async prepare({ apply, admin, issuer }, { heard, port }) {
    const [password, names] = [randomSecret(), ['slow', 'quick']];
    await apply({
      id: 'default',
      users: names.map((name) => ({ id: `${name}-user`, username: name, password })),
      clients: names.map((name) => ({
        client_id: name,
        token_endpoint_auth_method: 'none',
        grant_types: ['password', 'refresh_token'],
        first_party: true,
        scope: 'openid',
        backchannel_logout_uri: `http://127.0.0.1:${port}/${name}`,
      })),
    });
    const signIn = (name) =>
      request(`${issuer}/token`, { form: { grant_type: 'password', client_id: name, username: name, password } });
    const replies = [...(await times(200, () => signIn('slow'))), await signIn('quick')];
    const signOut = async (name) => replies.push(await admin('DELETE', `/users/${name}-user/devices`));
    return async () => {
      await signOut('slow');
      await eventually('the first is under way', () => heard.has('/slow'));
      const ms = await delayOf(
        () => signOut('quick'),
        () => heard.has('/quick'),
      );
      return { failed: replies.filter(({ status }) => status >= 300).length, note: `Another app's came in ${ms} ms` };
    };
  },
};

export const signUps = {
  title: '300 sign-ups, and a mail server that takes 0.3 s for each mail',
  async open() {
    const mailbox = await startMailbox({ onMailFrom: (_address, _session, done) => setTimeout(done, 300) });
    return { ...mailbox, env: { GRANTWELL_SMTP_URL: mailbox.url } };
  },
  async prepare({ apply, issuer, nextUser }, mailbox) {
    await apply({ id: 'busy', sign_up: true });
    const post = (url, json) => request(url, { json, headers: from() });
    const signUp = (n) =>
      post(`${issuer}/t/busy/api/v1/account/sign-up`, { email: `new${n}@example.com`, password: randomSecret() });
    const email = `${nextUser().username}@example.com`;
    return async () => {
      const replies = [];
      await times(4, async (first) => {
        for (let n = first; n < 300; n += 4) replies.push(await signUp(n));
      });
      const ms = await delayOf(
        async () => replies.push(await post(`${issuer}/api/v1/account/password-reset`, { email })),
        () => mailbox.all.some(({ recipients }) => recipients.includes(email)),
      );
      const note = `Another tenant's reset mail came in ${ms} ms, with ${301 - mailbox.all.length} still waiting 3 s later`;
      return { failed: countUnlike(202, replies), note };
    };
  },
};
