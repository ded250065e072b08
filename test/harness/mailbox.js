import { once } from 'node:events';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { eventually } from './eventually.js';
import { freePort } from './ports.js';

/**
 * A real SMTP server. `refuse` may return, for a recipient, an SMTP code or a whole reply such as
 * `550 5.7.1 No`. `hold` may return, for a mail that has arrived, a promise that its answer waits for.
 * The other options are smtp-server's.
 */
export async function startMailbox({ refuse, hold, ...options } = {}) {
  const port = await freePort();
  const all = [];
  const taken = new Set();
  let server;
  const mailbox = {
    url: `smtp://127.0.0.1:${port}`,
    /**
     * Each as mailparser reads it, with `recipients` from the envelope, whether it came `secure`, the `greeting` and
     * the id of the `connection` that it came by, and its first `link`.
     */
    all,
    /** Waits for a mail to this address that no call has returned yet. */
    next: (address) =>
      eventually(`mail to ${address} arrives`, () => {
        const mail = all.find((one) => !taken.has(one) && one.recipients.includes(address));
        return mail && taken.add(mail) && mail;
      }),
    /** smtp-server's open connections. */
    connections: () => [...server.connections],
    async start() {
      server = new SMTPServer({
        authOptional: true,
        disableReverseLookup: true,
        closeTimeout: 50,
        logger: false,
        onRcptTo({ address }, _session, done) {
          const [, code, words] = /^(\d{3}) ?(.*)/.exec(refuse?.(address)) ?? [];
          done(code && Object.assign(new Error(words || 'refused'), { responseCode: Number(code) }));
        },
        onData: (stream, { envelope, secure, id: connection, hostNameAppearsAs: greeting }, done) =>
          simpleParser(stream).then(async (mail) => {
            const recipients = envelope.rcptTo.map(({ address }) => address);
            all.push(
              Object.assign(mail, {
                recipients,
                secure,
                connection,
                greeting,
                link: /https?:\/\/\S+/.exec(mail.text)?.[0],
              }),
            );
            await hold?.(mail);
            done();
          }, done),
        ...options,
      }).on('error', () => {});
      await once(server.listen(port, '127.0.0.1'), 'listening');
    },
    close: () => new Promise((resolve) => server.close(resolve)),
  };
  await mailbox.start();
  return mailbox;
}
