import { refuseField } from '@grantwell/shared/errors';
import { randomSecret } from '../../platform/storage/vault.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { type ClientChanges, saveClient } from './edit.ts';
import { type Client, findClient, lockClient } from './find.ts';
import { clientSettings, usesSecret } from './settings.ts';

/** A client, and the secret that was just made for it, which cannot be read again. */
export interface WithSecret {
  client: Client;
  secret?: string | undefined;
}

export const needsSecret = ({
  token_endpoint_auth_method,
}: Pick<ClientChanges, 'token_endpoint_auth_method'>): boolean =>
  usesSecret(clientSettings.parse({ token_endpoint_auth_method }));

/** Refuses an id that is taken. Makes a secret if the client needs one and brings none. */
export async function addClient(
  unit: UnitOfWork,
  input: ClientChanges,
  source?: Client['source'],
): Promise<WithSecret> {
  const { tx, tenant } = unit;
  const secret = needsSecret(input) && !input.client_secret ? randomSecret() : undefined;
  // `saveClient` is asked too, in case another request has added the client since the look-up.
  const taken =
    (await findClient(tx, tenant.id, input.client_id)) ||
    !(await saveClient(unit, { ...input, client_secret: input.client_secret ?? secret }, source)).created;
  if (taken) throw refuseField('client_id', 'exists already', 409);
  return { client: await lockClient(unit, input.client_id), secret };
}
