import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { isLoopback } from '@grantwell/shared/loopback';

export interface SmtpSettings {
  smtpUrl: string;
  mailFrom: string;
  issuer: string;
}

const CONNECTIONS = 4;
const PATIENCE_MS = 10_000;
/** A server may scan a mail before it says yes. Giving up then would send a second copy. */
const SILENCE_MS = 30_000;
/** Shorter than the silence, so that an idle connection ends with QUIT. */
const IDLE_MS = 20_000;
/** The limit for one whole try, from connecting to the last reply. */
export const DEADLINE_MS = 90_000;

/** How many connections a process keeps to the server, at most. */
export function connectionsTo(smtpUrl: string): number {
  const asked = Number(new URL(smtpUrl).searchParams.get('maxConnections'));
  return Number.isInteger(asked) && asked > 0 ? asked : CONNECTIONS;
}

/** RFC 5321 §4.1.4. Left to itself, nodemailer greets from a container as [127.0.0.1], which some relays refuse. */
function greetingName({ issuer, mailFrom }: SmtpSettings): string | undefined {
  const names = [new URL(issuer).hostname, domainToASCII(mailFrom.slice(mailFrom.lastIndexOf('@') + 1))];
  return names.find((name) => name.includes('.') && !isIP(name) && !name.endsWith('.localhost'));
}

/** A pool, which connects on demand and replaces a dropped connection. The URL's parameters override these options. */
export async function openSmtp(settings: SmtpSettings) {
  const { createTransport } = await import('nodemailer');
  const local = isLoopback(new URL(settings.smtpUrl).hostname);
  return createTransport({
    url: settings.smtpUrl,
    name: greetingName(settings),
    pool: true,
    maxConnections: connectionsTo(settings.smtpUrl),
    // Mail holds codes and links, so off this machine it needs TLS, unless the URL says requireTLS=false.
    requireTLS: !local,
    ignoreTLS: local,
    connectionTimeout: PATIENCE_MS,
    greetingTimeout: PATIENCE_MS,
    socketTimeout: SILENCE_MS,
    idleTimeout: IDLE_MS,
  });
}
