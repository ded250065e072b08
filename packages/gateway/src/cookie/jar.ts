import { hkdfSync, randomBytes } from 'node:crypto';
import { Refusal } from '@grantwell/shared/errors';
import { EncryptJWT, type JWTPayload, jwtDecrypt } from 'jose';
import type { Context } from 'koa';
import type { CookieSettings, GatewaySettings } from '../requests/settings.ts';
import type { Tokens } from './client.ts';

/** A sign-in that is under way. It travels encrypted in `state`, so any process can finish it. */
export interface Attempt {
  verifier: string;
  returnTo: string;
}

export interface Jar {
  isSent(ctx: Context): boolean;
  /** Undefined if there is no cookie, or it is not one that this gateway wrote. */
  read(ctx: Context): Promise<Tokens | undefined>;
  write(ctx: Context, tokens: Tokens): Promise<void>;
  clear(ctx: Context): void;
  /** Seals the attempt into a `state`, which `recall` accepts only from the same browser. */
  remember(ctx: Context, attempt: Attempt): Promise<string>;
  recall(ctx: Context, state: string): Promise<Attempt | undefined>;
}

/** A browser keeps 4,096 bytes of a cookie, its name included. */
const PART_SIZE = 3900;
const MOST_PARTS = 4;

const seal = (key: Uint8Array, content: JWTPayload): Promise<string> =>
  new EncryptJWT(content).setProtectedHeader({ alg: 'dir', enc: 'A256GCM' }).encrypt(key);

const open = <Content>(key: Uint8Array, sealed: string): Promise<Content | undefined> =>
  jwtDecrypt<Content>(sealed, key, { keyManagementAlgorithms: ['dir'] }).then(
    ({ payload }) => payload,
    () => undefined,
  );

export function createJar({ url, issuer, audience }: GatewaySettings, { secret, client_id }: CookieSettings): Jar {
  const { protocol, port } = new URL(url);
  const secure = protocol === 'https:';
  // __Host- keeps a sibling domain from planting the cookie. Cookies ignore ports, so the port is in the name.
  const name = `${secure ? '__Host-' : ''}grantwell-gateway${port && `-${port}`}`;
  // A key for each use and each gateway, so that a sealed value cannot be replayed elsewhere.
  const keyFor = (use: string): Uint8Array =>
    new Uint8Array(hkdfSync('sha256', secret, JSON.stringify([url, issuer, audience, client_id]), use, 32));
  const [sessionKey, attemptKey] = [keyFor('gateway session'), keyFor('gateway attempt')];

  /** The gateway's cookies in a request, by what follows `name`. */
  const sent = (ctx: Context): Map<string, string> => {
    const pairs = ctx
      .get('Cookie')
      .split(';')
      .map((pair) => pair.trim().split('='));
    return new Map(
      pairs.flatMap(([full = '', value = '']) =>
        full.startsWith(`${name}.`) ? [[full.slice(name.length + 1), value]] : [],
      ),
    );
  };
  const set = (ctx: Context, part: string, value: string, life = ''): void =>
    ctx.append(
      'Set-Cookie',
      `${name}.${part}=${value}; Path=/; HttpOnly; SameSite=Lax${secure ? '; Secure' : ''}${life}`,
    );

  function clear(ctx: Context, from = 0): void {
    const held = sent(ctx);
    for (let index = from; index < MOST_PARTS; index++) {
      if (held.has(`${index}`)) set(ctx, `${index}`, '', '; Expires=Thu, 01 Jan 1970 00:00:00 GMT');
    }
  }

  return {
    clear,
    isSent: (ctx) => [...sent(ctx).keys()].some((part) => /^\d/.test(part)),
    read(ctx) {
      const held = sent(ctx);
      // A ~ marks the end, because a race can leave a part of a longer cookie behind.
      const [sealed = ''] = Array.from({ length: MOST_PARTS }, (_, index) => held.get(`${index}`) ?? '')
        .join('')
        .split('~');
      return open<Tokens>(sessionKey, sealed);
    },
    async write(ctx, { access, refresh }) {
      const parts = `${await seal(sessionKey, { access, refresh })}~`.match(new RegExp(`.{1,${PART_SIZE}}`, 'g')) ?? [];
      if (parts.length > MOST_PARTS)
        throw new Refusal(403, 'This account has too many roles or claims to fit in a cookie.');
      for (const [index, part] of parts.entries()) set(ctx, `${index}`, part);
      clear(ctx, parts.length);
    },
    remember(ctx, attempt) {
      // A random cookie binds `state` to the browser. Tabs share it, but tabs that start together each name their own.
      const [part, browserId] = [...sent(ctx)].find(
        ([known, value]) => /^browser-\w{8}$/.test(known) && /^\w{64}$/.test(value),
      ) ?? [`browser-${randomBytes(4).toString('hex')}`, randomBytes(32).toString('hex')];
      set(ctx, part, browserId, '; Max-Age=86400');
      return seal(attemptKey, { ...attempt, mark: browserId });
    },
    async recall(ctx, state) {
      const attempt = await open<Attempt & { mark: string }>(attemptKey, state);
      return attempt && [...sent(ctx).values()].includes(attempt.mark) ? attempt : undefined;
    },
  };
}
