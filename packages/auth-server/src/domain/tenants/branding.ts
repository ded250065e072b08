import { z } from 'zod';

export const colour = z
  .string()
  .regex(/^#([0-9a-f]{3}){1,2}$/i, 'must be a colour in hex, such as "#2f5bd7"')
  .overwrite((hex) => (hex.length === 4 ? hex.replace(/\w/g, '$&$&') : hex).toLowerCase());

/** A logo must be small, because each node holds it in memory with the tenant's other settings. */
const LOGO_BYTES = 32 * 1024;

/** What each kind of image begins with, read as Latin-1. */
const SIGNATURES: Record<string, RegExp> = {
  'image/png': /^\x89PNG\r\n/,
  'image/jpeg': /^\xff\xd8\xff/,
  'image/webp': /^RIFF.{4}WEBP/s,
  'image/svg+xml': /^(\xef\xbb\xbf)?\s*(?=<).*<svg[\s>]/s,
};

export function decodeLogo(uri: string): { type: string; bytes: Buffer } {
  const [, type = '', data = ''] = /^data:(image\/[a-z+]+);base64,([A-Za-z0-9+/]+=*)$/.exec(uri) ?? [];
  return { type, bytes: Buffer.from(data, 'base64') };
}

export const logo = z.string().superRefine((uri, context) => {
  const { type, bytes } = decodeLogo(uri);
  if (bytes.length > LOGO_BYTES) context.addIssue('is limited to 32 KiB');
  else if (!SIGNATURES[type]?.test(bytes.toString('latin1'))) {
    context.addIssue('must be a PNG, JPEG, WebP or SVG image (in JSON or YAML, as a data: URI in base64)');
  }
});
