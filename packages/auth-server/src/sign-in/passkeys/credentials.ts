import { z } from 'zod';

const bytes = z.string().regex(/^[\w-]+$/);

/** WebAuthn §7.1 limits an id to 1,023 bytes. */
export const credentialId = bytes.max(1364);

const credentialWith = <Response extends z.ZodType>(response: Response) =>
  z.object({ id: credentialId, response }).transform((credential) => ({
    ...credential,
    rawId: credential.id,
    type: 'public-key' as const,
    clientExtensionResults: {},
  }));

export const attestation = credentialWith(z.object({ clientDataJSON: bytes, attestationObject: bytes }));

export const assertion = credentialWith(
  z.object({ clientDataJSON: bytes, authenticatorData: bytes, signature: bytes, userHandle: bytes }),
);

/** The credential that browser.js put in the form, or undefined if it does not match the schema. */
export function readCredential<Schema extends z.ZodType>(
  schema: Schema,
  form: URLSearchParams,
): z.output<Schema> | undefined {
  try {
    return schema.parse(JSON.parse(form.get('credential') ?? ''));
  } catch {
    return undefined;
  }
}
