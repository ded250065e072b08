import { Readable } from 'node:stream';
import { type Failure, failureOf, type SmtpError } from './failure.ts';
import { DEADLINE_MS, openSmtp, type SmtpSettings } from './smtp.ts';

/** Nobody's address (RFC 2606), and outside the server's own domains, as most users' are. */
const RECIPIENT = 'doctor@example.com';

/**
 * Goes as far as a real mail would before its first byte, and hangs up there, which sends nothing (RFC 5321 §3.8).
 * Returns what stopped it sooner. No user's mail is involved, so `reply` has the server's own words, unless they
 * answer the password. A server that judges the sender only after the text is not found out.
 */
export async function tryEnvelope(settings: SmtpSettings): Promise<(Failure & { reply?: string }) | undefined> {
  const smtp = await openSmtp(settings);
  let accepted = false;
  // nodemailer reads the text only once the server has asked for it.
  const text = new Readable({
    read() {
      accepted = true;
      this.destroy(new Error('There is no text to send.'));
    },
  });
  smtp.use('stream', ({ message }, done) => {
    message.processFunc(() => text);
    done();
  });
  try {
    await smtp.sendMail({ from: settings.mailFrom, to: RECIPIENT, signal: AbortSignal.timeout(DEADLINE_MS) });
  } catch (error) {
    if (accepted) return undefined;
    const { code, response } = error as SmtpError;
    const reply = code === 'EAUTH' ? undefined : response?.replace(/\p{Cc}+/gu, ' ');
    return { ...failureOf(error), ...(reply && { reply }) };
  } finally {
    smtp.close();
  }
}
