import { tryEnvelope } from '@grantwell/auth-server';
import type { Settings } from '@grantwell/shared/settings';
import { type Finding, fault, ok, warning } from './finding.ts';

const CHECK = 'mail';

/** What the server refuses, and how to mend it. */
const REFUSALS = {
  plaintext: ['mail without TLS', 'Add ?requireTLS=true to GRANTWELL_SMTP_URL.'],
  credentials: [
    'the user name or password',
    'Check both in GRANTWELL_SMTP_URL, and percent-encode characters such as @ and /.',
  ],
  sender: ['the sender', 'Set GRANTWELL_MAIL_FROM to an address that the server lets this user send from.'],
  greeting: ['the name that Grantwell greets it with', 'Add ?name= and a host name of yours to GRANTWELL_SMTP_URL.'],
  host: ['this machine', 'Put a user and password in GRANTWELL_SMTP_URL, or have the server allow this machine.'],
  relaying: [
    'mail to other domains than its own',
    'If users have such addresses, put a user and password in GRANTWELL_SMTP_URL, or let this machine relay.',
  ],
} as const;

/** Connects, signs in and names a sender and a recipient as the server would, and sends nothing. */
export async function checkMail({ smtpUrl, mailFrom, issuer }: Settings): Promise<Finding> {
  if (!smtpUrl) {
    const message = 'There is no mail server, so sign-up, password reset and emailed passcodes are off.';
    return warning(CHECK, message, 'To have them, set GRANTWELL_SMTP_URL.');
  }
  const { host } = new URL(smtpUrl);
  const failure = await tryEnvelope({ smtpUrl, mailFrom, issuer });
  // The recipient is made up, so a server is right not to know it.
  if (!failure || failure.refused === 'recipient')
    return ok(CHECK, `${host} answers. Mail will come from ${mailFrom}.`);
  const { blame, refused, reason, reply } = failure;
  if (refused) {
    const [what, mend] = REFUSALS[refused];
    const finding = refused === 'relaying' ? warning : fault;
    return finding(CHECK, `${host} refuses ${what}${reply ? `: ${reply}` : '.'}`, mend);
  }
  if (blame === 'mail') {
    const mend = 'That may be about the made-up recipient alone. Ask for a password reset, and see that it arrives.';
    return warning(CHECK, `${host} would not take a mail: ${reply ?? reason}`, mend);
  }
  const mend = 'Check the host and port in GRANTWELL_SMTP_URL. Port 465 takes smtps://, and port 587 smtp://.';
  return fault(CHECK, `Cannot use ${host}: ${reply ?? reason}`, mend);
}
