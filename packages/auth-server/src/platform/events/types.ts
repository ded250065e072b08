import { z } from 'zod';
import type { Event } from './events.ts';

export type EventType = Event['type'];

type FieldsOf<Type, Member = Event> = Member extends { type: infer Types }
  ? Type extends Types
    ? Exclude<keyof Member, 'type'>
    : never
  : never;

const LISTED = {
  'user.created': ['userId', 'username', 'roles'],
  'user.updated': ['userId', 'changed', 'roles', 'deleted_role'],
  'user.disabled': ['userId', 'changed'],
  'user.enabled': ['userId', 'changed'],
  'user.deleted': ['userId', 'username'],
  'user.revoked': ['userId', 'grants', 'kept'],
  'user.signed_out': ['userId'],
  'user.password_changed': ['userId'],
  'user.password_imported': ['userId'],
  'user.settings_changed': ['userId'],
  'user.handed_over': ['userId'],
  'user.roles_too_large': ['userId', 'cause'],
  'users.imported': ['created', 'updated', 'skipped'],
  'directory.linked': ['userId'],
  'password_hook.linked': ['userId'],
  'password_hook.unlinked': ['userId'],
  'sign_up.requested': ['taken'],
  'email_confirmation.requested': ['userId'],
  'password_reset.requested': ['userId', 'clientId'],
  'sign_in.succeeded': ['userId', 'clientId', 'amr'],
  'sign_in.failed': ['userId', 'clientId', 'cause'],
  'second_factor.asked': ['userId', 'clientId', 'amr'],
  'second_factor.added': ['userId'],
  'second_factor.replaced': ['userId'],
  'second_factor.removed': ['userId'],
  'second_factor.reset': ['userId'],
  'second_factor.barred': ['userId'],
  'recovery_codes.renewed': ['userId'],
  'recovery_code.used': ['userId', 'left'],
  'passcode.requested': ['userId', 'clientId', 'sent'],
  'passcode.issued': ['userId', 'days'],
  'passkey.added': ['userId', 'passkey', 'name'],
  'passkey.renamed': ['userId', 'passkey', 'name'],
  'passkey.removed': ['userId', 'passkey', 'name'],
  'upstream.linked': ['userId', 'upstream', 'subject'],
  'upstream.unlinked': ['userId', 'upstream', 'subject'],
  'grant.created': ['userId', 'clientId', 'scope'],
  'grant.revoked': ['userId', 'clientId'],
  'code.reused': ['userId', 'clientId'],
  'refresh_token.reused': ['userId', 'clientId'],
  'consent.given': ['userId', 'clientId', 'scope'],
  'consent.withdrawn': ['userId', 'clientId', 'grants'],
  'device.allowed': ['userId', 'clientId', 'device_address'],
  'device.denied': ['userId', 'clientId', 'device_address'],
  'device.ended': ['userId', 'device', 'kind'],
  'client.created': ['clientId', 'changed', 'source'],
  'client.updated': ['clientId', 'changed', 'source'],
  'client.disabled': ['clientId'],
  'client.enabled': ['clientId'],
  'client.approved': ['clientId'],
  'client.rejected': ['clientId'],
  'client.deleted': ['clientId'],
  'client.secret_rotated': ['clientId', 'overlap'],
  'initial_access_token.created': ['id', 'uses', 'expires_in'],
  'initial_access_token.withdrawn': ['id'],
  'tenant.created': ['changed'],
  'tenant.updated': ['changed'],
  'tenant.disabled': [],
  'tenant.enabled': [],
  'tenant.revoked': [],
  'tenant.deleted': ['tenant'],
  'api.created': ['api', 'changed'],
  'api.updated': ['api', 'changed'],
  'api.deleted': ['api', 'from'],
  'api.moved': ['api', 'from'],
  'role.created': ['role'],
  'role.deleted': ['role'],
  'keys.rotated': ['at_once', 'scheduled'],
  'key.revoked': ['kid'],
  'webhook.tested': ['webhook'],
  'webhook.resent': ['webhook', 'event'],
  'audit_log.exported': ['filters'],
  'secret.changed': [],
  'backup.restored': ['made_at'],
} as const satisfies { [Type in EventType]: readonly FieldsOf<Type>[] };

type Unlisted = { [Type in EventType]: Exclude<FieldsOf<Type>, (typeof LISTED)[Type][number]> }[EventType];

/** `Event` as data: each type, with the fields that it can have. `tsc` fails on a type or a field that is missing. */
export const EVENT_FIELDS: [Unlisted] extends [never] ? typeof LISTED : { unlisted: Unlisted } = LISTED;

/** SQL for whether an array of patterns takes a type. */
export const matches = (patterns: string, type: string): string =>
  `${patterns} && ARRAY[${type}, split_part(${type}, '.', 1) || '.*', '*']`;

const PATTERNS = new Set(Object.keys(LISTED).flatMap((type) => [type, `${type.split('.')[0]}.*`, '*']));

/** A mistyped pattern would deliver nothing, and nobody would be told. */
export const eventPattern = z
  .string()
  .refine(
    (pattern) => PATTERNS.has(pattern),
    'matches no type of event: give a type such as user.created, a group such as user.*, or *',
  )
  .meta({ examples: ['user.*'] });
