import { pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { credentialsOf } from '../../../domain/credentials/ways-in.ts';
import { changeUserKeys, deleteUser, updateUser } from '../../../domain/users/edit.ts';
import { describeUser, newUser, partOfFields, userChanges } from '../../../domain/users/fields.ts';
import { lockUser, requireUserById } from '../../../domain/users/find.ts';
import { searchUsers, userSearch } from '../../../domain/users/search.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';
import { someKeys } from '../console/some-keys.ts';
import { createUser } from './users.ts';

export const USERS = '/api/v1/admin/users';
export const NO_USER = { 404: 'There is no such user.' };

const route = adminRoutes('Users');

export const oneUser = { params: z.object({ id: z.string() }), refusals: NO_USER };

const user = z.object({ id: z.string(), ...partOfFields('output') });

const userInFull = user.extend({
  has_password: z.boolean(),
  has_second_factor: z.boolean(),
  passkeys: z.int(),
  in_directory: z.boolean(),
  in_password_hook: z.boolean().describe('Whether the password hook holds their password.'),
});

export const userRoutes = ({ db }: Store): AdminRoute[] => [
  route('GET', USERS, {
    summary: 'List or search users',
    description: 'A page of a search can be short. Only a null next_cursor says that there are no more.',
    query: userSearch,
    response: pageSchema(user),
    async handle({ caller, query }) {
      const page = await searchUsers(db, caller.tenant.id, query);
      return { ...page, items: page.items.map(describeUser) };
    },
  }),
  route('POST', USERS, {
    status: 201,
    summary: 'Add a user',
    body: newUser,
    response: user,
    refusals: { 409: 'The id, the user name or the email address is taken.' },
    handle: async ({ caller, body }) => describeUser(await createUser(caller, body)),
  }),
  route('GET', `${USERS}/:id`, {
    ...oneUser,
    summary: 'Read a user',
    response: userInFull,
    async handle({ caller, params }) {
      const found = await requireUserById(db, caller.tenant.id, params.id);
      return { ...describeUser(found), ...(await credentialsOf(db, caller.tenant, found)) };
    },
  }),
  route('PATCH', `${USERS}/:id`, {
    ...oneUser,
    summary: 'Change a user',
    description:
      'What is left out stays. A field that is sent is replaced whole, `claims` and `attributes` too: to change some of ' +
      'their keys, use `PATCH /users/{id}/claims` or `/attributes`. ' +
      'Disabling signs them out everywhere. Taking a role away revokes the access tokens that carry it.',
    body: userChanges,
    response: user,
    refusals: { ...NO_USER, 409: 'A name is taken, or the tenant would be left with no administrator.' },
    handle: ({ caller, params, body }) =>
      caller.change(async (unit) => {
        await updateUser(unit, params.id, body);
        return describeUser(await lockUser(unit, params.id));
      }),
  }),
  ...(['claims', 'attributes'] as const).map((field) =>
    route('PATCH', `${USERS}/:id/${field}`, {
      ...oneUser,
      ...someKeys,
      summary: `Change some ${field} of a user`,
      handle: ({ caller, params, body }) => caller.change((unit) => changeUserKeys(unit, params.id, field, body)),
    }),
  ),
  route('DELETE', `${USERS}/:id`, {
    ...oneUser,
    summary: 'Delete a user',
    refusals: { ...NO_USER, 409: 'They are the last administrator.' },
    handle: ({ caller, params }) => caller.change((unit) => deleteUser(unit, params.id)),
  }),
];
