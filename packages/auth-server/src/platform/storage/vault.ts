import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';

/** Keeps credentials out of the database. A `context` names a value's use and owner, so that it fits nowhere else. */
export interface Vault {
  /** HMAC-SHA-256, for values that only need to be recognised. */
  hash(context: string, value: string | Buffer): Buffer;
  /** AES-256-GCM, for values that must be read again. */
  seal(context: string, value: unknown): Buffer;
  /** Throws if the value was altered, or sealed for another context. */
  open<Value>(context: string, sealed: Buffer): Value;
}

const NONCE = 12;
const TAG = 16;

export function createVault(rootKey: Buffer): Vault {
  // Node takes a key object several times faster than bytes.
  const derive = (use: string) => createSecretKey(Buffer.from(hkdfSync('sha256', rootKey, '', `grantwell ${use}`, 32)));
  let pool = Buffer.alloc(0);
  /** Nonces are drawn many at a time, since a call to the generator costs more than sealing. None is used twice. */
  const nextNonce = (): Buffer => {
    if (pool.length === 0) pool = randomBytes(NONCE * 256);
    const nonce = pool.subarray(0, NONCE);
    pool = pool.subarray(NONCE);
    return nonce;
  };
  const hashKey = derive('hash');
  const sealKey = derive('seal');
  return {
    hash: (context, value) => createHmac('sha256', hashKey).update(`${context}\0`).update(value).digest(),
    seal(context, value) {
      const nonce = nextNonce();
      const cipher = createCipheriv('aes-256-gcm', sealKey, nonce).setAAD(Buffer.from(context));
      return Buffer.concat([nonce, cipher.update(JSON.stringify(value)), cipher.final(), cipher.getAuthTag()]);
    },
    open(context, sealed) {
      const decipher = createDecipheriv('aes-256-gcm', sealKey, sealed.subarray(0, NONCE), { authTagLength: TAG });
      decipher.setAAD(Buffer.from(context)).setAuthTag(sealed.subarray(-TAG));
      return JSON.parse(Buffer.concat([decipher.update(sealed.subarray(NONCE, -TAG)), decipher.final()]).toString());
    },
  };
}

/** 256 random bits, safe in a URL, a cookie and a shell. */
export const randomSecret = (): string => randomBytes(32).toString('base64url');

export const sameBytes = (a: Buffer, b: Buffer): boolean => a.length === b.length && timingSafeEqual(a, b);
