import { now } from '../../platform/time/clock.ts';

/** RFC 6238's defaults, which are all that some authenticator apps support: SHA-1, six digits, 30 seconds. */
const PERIOD = 30;

/** 160 bits in base 32 (RFC 4226 §4). */
export async function randomSeed(): Promise<string> {
  const { Secret } = await import('otpauth');
  return new Secret({ size: 20 }).base32;
}

/** What an authenticator app scans. A colon parts the issuer from the account, so neither may hold one. */
export async function seedUri(seed: string, site: string, account: string): Promise<string> {
  const { TOTP } = await import('otpauth');
  // Short, so that any name fits in a code that a camera can read.
  const [issuer, label] = [site, account].map((name) => [...name.replaceAll(':', ' ')].slice(0, 48).join(''));
  return new TOTP({ issuer, label, secret: seed, period: PERIOD }).toString();
}

/** The time step that the code is for, if that is the current step or one next to it (RFC 6238 §5.2). */
export async function stepOf(seed: string, token: string): Promise<number | undefined> {
  const { TOTP } = await import('otpauth');
  const totp = new TOTP({ secret: seed, period: PERIOD });
  const timestamp = now().getTime();
  const delta = totp.validate({ token, timestamp, window: 1 });
  return delta === null ? undefined : totp.counter({ timestamp }) + delta;
}
