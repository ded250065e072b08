import type { Context } from 'koa';
import { Refusal } from '../errors.ts';
import { blameOnCaller } from './callers.ts';
import { bodyReadEarlier } from './mounted.ts';

const FORM = { bytes: 56 * 1024, name: 'A form body is limited to 56 KiB.' };
const FORM_TYPE = 'application/x-www-form-urlencoded';
const JSON_BODY = { bytes: 1024 * 1024, name: 'A JSON body is limited to 1 MiB.' };
const MAX_DEPTH = 32;
/** A mebibyte can hold half a million values, and a schema would find a fault in each. */
const MAX_VALUES = 20_000;
const NUL = 'must not contain a NUL character';

interface BodyLimit {
  bytes: number;
  name: string;
}

/** Only so many bodies above this size are held at a time. No form is that large, so sign-ins never wait on them. */
const LARGE = { bytes: 64 * 1024, atOnce: 32 };

let largeBodies = 0;

const crowded = (): Refusal =>
  new Refusal(429, `Only ${LARGE.atOnce} bodies above 64 KiB are received at a time. Try again shortly.`, {
    code: 'too_many_requests',
    headers: { 'Retry-After': '1' },
  });

/** Past a limit the rest of the body is read and discarded, so that the caller can still read the refusal. */
function readBytes(ctx: Context, limit: BodyLimit): Promise<Buffer> {
  const [{ req, request }, beganAt] = [ctx, performance.now()];
  const encoding = request.get('Content-Encoding');
  if (encoding && encoding !== 'identity') throw new Refusal(415, 'A compressed body is not accepted.');
  if (request.length > limit.bytes) throw new Refusal(413, limit.name);
  const earlier = bodyReadEarlier(ctx);
  if (earlier && earlier.length > limit.bytes) throw new Refusal(413, limit.name);
  if (earlier) return Promise.resolve(earlier);
  return new Promise((resolve, reject) => {
    // One buffer that doubles. A list of chunks would cost a hundred times the size of a body sent byte by byte.
    let bytes: Buffer = Buffer.alloc(0);
    let size = 0;

    function finish(refusal?: Refusal): void {
      req.off('data', collect).off('end', finish).off('close', cutOff);
      if (size > LARGE.bytes) largeBodies--;
      blameOnCaller(ctx, beganAt);
      if (refusal) reject(refusal);
      else resolve(bytes.subarray(0, size));
    }

    function collect(chunk: Buffer): void {
      const grown = size + chunk.length;
      const becomesLarge = size <= LARGE.bytes && grown > LARGE.bytes;
      if (grown > limit.bytes) finish(new Refusal(413, limit.name));
      else if (becomesLarge && largeBodies >= LARGE.atOnce) finish(crowded());
      else {
        if (becomesLarge) largeBodies++;
        if (size === 0) bytes = chunk;
        else {
          if (grown > bytes.length) bytes = Buffer.concat([bytes], Math.min(grown * 2, limit.bytes));
          chunk.copy(bytes, size);
        }
        size = grown;
      }
    }

    const cutOff = (): void => finish(new Refusal(400, 'The body was cut off.'));
    if (req.destroyed) cutOff();
    else req.on('data', collect).on('end', finish).on('close', cutOff).resume();
  });
}

/** Parses a query string or a form. Postgres cannot store NUL, so it is refused here, for every parameter. */
export function parseParameters(text: string): URLSearchParams {
  const parameters = new URLSearchParams(text);
  for (const [name, value] of parameters) {
    if (name.includes('\0')) throw new Refusal(400, `A parameter's name ${NUL}.`);
    if (value.includes('\0')) throw new Refusal(400, `The parameter ${name.slice(0, 40)} ${NUL}.`);
  }
  return parameters;
}

const forms = new WeakMap<Context['req'], URLSearchParams>();

/** Reads a form whatever its Content-Type says. A later call gets the same object, with any changes made to it. */
export async function readAsForm(ctx: Context): Promise<URLSearchParams> {
  const form = forms.get(ctx.req) ?? parseParameters((await readBytes(ctx, FORM)).toString());
  forms.set(ctx.req, form);
  return form;
}

/** An absent body is an empty form. */
export async function readForm(ctx: Context): Promise<URLSearchParams> {
  if (ctx.req.headers['content-type'] !== FORM_TYPE && ctx.request.length !== 0 && ctx.is(FORM_TYPE) === false) {
    throw new Refusal(400, `The body must be ${FORM_TYPE}.`);
  }
  return readAsForm(ctx);
}

/** Refuses JSON that is nested too deeply, or that holds what Postgres cannot store. */
export function checkJson(value: unknown, depth = 1, left = { values: Number.POSITIVE_INFINITY }): void {
  if (left.values-- === 0) throw new Refusal(400, `JSON is limited to ${MAX_VALUES.toLocaleString('en')} values.`);
  if (typeof value === 'string') {
    if (value.includes('\0')) throw new Refusal(400, `Text ${NUL}.`);
    if (/\p{Surrogate}/u.test(value)) throw new Refusal(400, 'Text must not contain half of a surrogate pair.');
  } else if (typeof value === 'number' && !Number.isFinite(value)) {
    throw new Refusal(400, 'A number is too large.');
  } else if (typeof value === 'object' && value !== null) {
    if (depth > MAX_DEPTH) throw new Refusal(400, `JSON is limited to ${MAX_DEPTH} levels of nesting.`);
    for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
      if (key === '__proto__') throw new Refusal(400, 'A field must not be named __proto__.');
      checkJson(key);
      checkJson(Reflect.get(value, key), depth + 1, left);
    }
  }
}

export async function readJson(ctx: Context): Promise<unknown> {
  if (!ctx.is('json', '+json')) throw new Refusal(415, 'The body must be application/json.');
  const bytes = await readBytes(ctx, JSON_BODY);
  let value: unknown;
  try {
    value = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
  } catch {
    // The parser's own message quotes the input, which may hold a password.
    throw new Refusal(400, 'The body is not valid JSON in UTF-8.');
  }
  checkJson(value, 1, { values: MAX_VALUES });
  return value;
}
