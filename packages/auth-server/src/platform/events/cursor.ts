import { Refusal } from '@grantwell/shared/errors';
import { encodeCursor } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';

/** A place in a tenant's feed. The id of the event there tells this history from a restored backup's. */
export interface Cursor {
  tenantId: string;
  position: number;
  id: string;
}

export const NOT_A_CURSOR = "must be a next_cursor from this tenant's events";

const PARTS = /^([a-z0-9-]{1,63}) (\d{1,15}) ([0-9a-f-]{36})$/;

export const spellCursor = ({ tenantId, position, id }: Cursor): string =>
  encodeCursor(`${tenantId} ${position} ${id}`);

export const eventCursor = z.string().transform((text, context): Cursor => {
  const [, tenantId = '', position, id = ''] = PARTS.exec(Buffer.from(text, 'base64url').toString()) ?? [];
  const cursor = { tenantId, position: Number(position), id };
  if (id && spellCursor(cursor) === text) return cursor;
  context.addIssue(NOT_A_CURSOR);
  return z.NEVER;
});

const START_AGAIN =
  'Read to the end with no cursor, bring your copy up to date from the admin API, and go on from there.';

export const cursorExpired = (): Refusal =>
  new Refusal(410, `Events after this cursor were too old, and have been deleted. ${START_AGAIN}`, {
    code: 'cursor_expired',
  });

export const cursorUnknown = (): Refusal =>
  new Refusal(
    410,
    `The database does not have the event at this cursor, as after an older backup was restored. ${START_AGAIN}`,
    { code: 'cursor_unknown' },
  );
