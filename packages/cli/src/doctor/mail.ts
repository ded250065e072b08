import { openSmtp } from '@grantwell/auth-server';
import { messageOf } from '@grantwell/shared/errors';
import type { Settings } from '@grantwell/shared/settings';
import { type Finding, fault, ok, warning } from './finding.ts';

const CHECK = 'mail';

/** Connects and signs in as the server would, and sends nothing. */
export async function checkMail({ smtpUrl, mailFrom, issuer }: Settings): Promise<Finding> {
  if (!smtpUrl) {
    const message = 'There is no mail server, so sign-up, password reset and emailed passcodes are off.';
    return warning(CHECK, message, 'To have them, set GRANTWELL_SMTP_URL.');
  }
  const { host } = new URL(smtpUrl);
  try {
    await (await openSmtp({ smtpUrl, mailFrom, issuer })).verify();
    return ok(CHECK, `${host} answers. Mail will come from ${mailFrom}.`);
  } catch (error) {
    // A server's refusal of a sign-in may quote what it was sent.
    if ((error as { code?: string }).code === 'EAUTH') {
      const mend = 'Check both in GRANTWELL_SMTP_URL, and percent-encode characters such as @ and /.';
      return fault(CHECK, `${host} refuses the user name or password.`, mend);
    }
    const mend = 'Check the host and port in GRANTWELL_SMTP_URL. Port 465 takes smtps://, and port 587 smtp://.';
    return fault(CHECK, `Cannot use ${host}: ${messageOf(error)}`, mend);
  }
}
