import { z } from 'zod';
import { changesTo } from '../../../domain/fields/changes.ts';
import { jsonObject } from '../../../domain/fields/schemas.ts';
import { updateUser } from '../../../domain/users/edit.ts';
import { describeUser, partOfFields } from '../../../domain/users/fields.ts';
import { lockUser, type User } from '../../../domain/users/find.ts';
import { changeSettings, readSettings, replaceSettings, SETTINGS_LIMIT } from '../../../domain/users/settings.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { accountRoutes, type JsonRoute } from '../../api/access.ts';

export const profile = z.object({ id: z.string(), ...partOfFields('output', 'shown'), has_password: z.boolean() });

export const profileOf = (user: User): z.output<typeof profile> => ({
  ...describeUser(user),
  has_password: user.passwordHash !== null,
});

const route = accountRoutes('Your account');
const SETTINGS = '/api/v1/account/settings';

export const profileRoutes = (store: Store): JsonRoute[] => [
  route('GET', '/api/v1/account/profile', {
    summary: 'Read your profile',
    response: profile,
    handle: ({ caller }) => profileOf(caller.user),
  }),
  route('PATCH', '/api/v1/account/profile', {
    summary: 'Change your profile',
    body: z.strictObject(changesTo(partOfFields('input', 'label'))),
    response: profile,
    handle: ({ caller: { change, user }, body }) =>
      change(async (unit) => {
        await updateUser(unit, user.id, body);
        return profileOf(await lockUser(unit, user.id));
      }),
  }),
  route('GET', SETTINGS, {
    summary: 'Read your settings',
    description: 'A JSON object for your apps to use as they like. It starts empty.',
    response: jsonObject,
    handle: ({ caller }) => readSettings(store.db, caller.tenant.id, caller.user.id),
  }),
  route('PUT', SETTINGS, {
    summary: 'Replace your settings',
    body: jsonObject,
    response: jsonObject,
    refusals: { 413: SETTINGS_LIMIT },
    handle: ({ caller: { change, user }, body }) => change((unit) => replaceSettings(unit, user.id, body)),
  }),
  route('PATCH', SETTINGS, {
    summary: 'Change some of your settings',
    description: 'Sets the top-level keys that are sent, and removes those sent as null.',
    body: jsonObject,
    response: jsonObject,
    refusals: { 413: SETTINGS_LIMIT },
    handle: ({ caller: { change, user }, body }) => change((unit) => changeSettings(unit, user.id, body)),
  }),
];
