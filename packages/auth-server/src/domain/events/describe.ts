import type { StoredEvent } from '../../platform/events/stored.ts';
import { describeUser } from '../users/fields.ts';

type UserRow = Parameters<typeof describeUser>[0];

/** An event in the words of a webhook and of the admin API. */
export const describeEvent = ({ id, type, at, tenantId, data, userFields }: StoredEvent) => ({
  id,
  type,
  timestamp: at.toISOString(),
  tenant: tenantId,
  data: { ...data, ...(userFields && { user: describeUser(userFields as UserRow) }) },
});
