import { buffer } from 'node:stream/consumers';
import { Refusal } from '@grantwell/shared/errors';
import { parseParameters } from '@grantwell/shared/http/body';
import { bodyReadEarlier } from '@grantwell/shared/http/mounted';
import type { Context } from 'koa';

const FORM_BYTES = 56 * 1024;

const asDataUri = async (file: Blob): Promise<string> =>
  file.size === 0 ? '' : `data:${file.type};base64,${Buffer.from(await file.arrayBuffer()).toString('base64')}`;

/** Reads a multipart form. A file's value is its `data:` URI, and is empty if none was chosen. */
export async function readUpload(ctx: Context): Promise<URLSearchParams> {
  // Browsers always send Content-Length, and Node reads no more than it says, so checking it bounds the body.
  if (!ctx.get('Content-Length')) throw new Refusal(411, 'A form with a file needs a Content-Length.');
  if (ctx.request.length > FORM_BYTES) throw new Refusal(413, 'That file is too large. A form is limited to 56 KiB.');
  const headers = { 'Content-Type': ctx.get('Content-Type') };
  const parts = await Promise.resolve(bodyReadEarlier(ctx) ?? buffer(ctx.req))
    .then((bytes) => new Response(bytes, { headers }).formData())
    .catch(() => Promise.reject(new Refusal(400, 'The body is not a valid multipart form.')));
  const form = new URLSearchParams();
  for (const [name, value] of parts) form.append(name, typeof value === 'string' ? value : await asDataUri(value));
  return parseParameters(String(form));
}
