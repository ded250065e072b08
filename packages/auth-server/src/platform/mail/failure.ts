import { messageOf } from '@grantwell/shared/errors';

/** What a reply objects to. `greeting` is the name in EHLO, and `host` is the node's address or its name in DNS. */
export type Refused = 'plaintext' | 'credentials' | 'sender' | 'greeting' | 'host' | 'relaying' | 'recipient';

export interface Failure {
  /** `server`: no mail can go now. `mail`: this one cannot, for now. `recipient`: it never will. */
  blame: 'server' | 'mail' | 'recipient';
  refused: Refused | undefined;
  /** For the log. A server's own words may quote the address or a link, so only its codes are kept. */
  reason: string;
}

export interface SmtpError {
  code?: string;
  command?: string;
  response?: string;
  responseCode?: number;
}

/**
 * A server may save any of these for RCPT TO, as Postfix and Exim do. They are looked for first, because Exim's
 * refusal of a sender can quote "User unknown" and 5.1.1 from its own check of that sender.
 */
const ABOUT_US: [Refused, RegExp][] = [
  ['sender', /\bsender\b|^\d{3}[ -]\d\.1\.[78]\b/i],
  ['greeting', /\b(helo|ehlo)\b/i],
  ['host', /\bclient host\b/i],
  ['plaintext', /must issue a starttls/i],
  ['credentials', /authenticat/i],
  ['relaying', /relay access|relay(ing)? (not|denied)|(unable|not permitted) to relay/i],
];

/** RFC 3463 §3.2 and RFC 7505 §4.1: no such mailbox or domain, not an address, moved, or a domain that takes no mail. */
const BAD_ADDRESS = /^5\d\d[ -]5\.1\.(1|2|3|6|10)\b/;
/** Exim sends no enhanced codes, and others send one that says nothing, so their words have to do. */
const UNSPECIFIC = /^55[013][ -](?!\d\.\d)|^55[013][ -]5\.[015]\.0\b/;
const NO_SUCH_USER = /(user|recipient) unknown|(unknown|no such) (user|recipient|mailbox)|unroute?able address/i;

/** The reply without what it quotes, since anyone can choose an address with any of the words above in it. */
const ownWords = (response: string): string => response.replace(/<[^\n]*>|[^\s<>]*@\S*/g, '');

function refusedBy({ code, command }: SmtpError, words: string): Refused | undefined {
  if (code === 'EAUTH') return 'credentials';
  const ours = ABOUT_US.find(([, pattern]) => pattern.test(words))?.[0];
  if (ours) return ours;
  if (command === 'MAIL FROM' && words.startsWith('5')) return 'sender';
  const unknown = BAD_ADDRESS.test(words) || (UNSPECIFIC.test(words) && NO_SUCH_USER.test(words));
  return command === 'RCPT TO' && unknown ? 'recipient' : undefined;
}

function blameFor({ command = '', responseCode }: SmtpError, words: string, refused?: Refused): Failure['blame'] {
  if (refused === 'recipient') return 'recipient';
  if (!['RCPT TO', 'DATA', 'API'].includes(command) || responseCode === 421) return 'server';
  // A relay may pass on what the recipient's own server thinks of us, and that stops no other mail.
  if (command !== 'RCPT TO' || /recipient address rejected|callout verification/i.test(words)) return 'mail';
  return refused === 'sender' || refused === 'greeting' || refused === 'host' ? 'server' : 'mail';
}

/** Blames the recipient only when the reply clearly does. A mail that is kept by mistake merely expires. */
export function failureOf(thrown: unknown): Failure {
  const error = thrown as SmtpError;
  const { code, command, response = '' } = error;
  const words = ownWords(response);
  const refused = refusedBy(error, words);
  const blame = blameFor(error, words, refused);
  const status = /^\d{3}(?:[ -]\d\.\d+\.\d+)?/.exec(response)?.[0];
  const reason = response || blame !== 'server' ? `${status ?? code} at ${command}` : messageOf(error);
  return { blame, refused, reason };
}
