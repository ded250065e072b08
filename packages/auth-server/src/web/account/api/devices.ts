import { pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import {
  endDevice,
  endOtherDevices,
  findGrantOfToken,
  listDevices,
  signedInDevice,
} from '../../../domain/grants/devices.ts';
import { revokeUser } from '../../../domain/users/edit.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { accountRoutes, type JsonRoute, type UserCaller } from '../../api/access.ts';

const device = signedInDevice.extend({
  current: z.boolean().describe('Whether the token of this request is its own.'),
});

const route = accountRoutes('Your devices and apps');

export const callersDevice = ({ db }: Store, { tenant, claims }: UserCaller): Promise<string | undefined> =>
  findGrantOfToken(db, tenant.id, claims.sub, claims.rev);

export const deviceRoutes = (store: Store): JsonRoute[] => [
  route('GET', '/api/v1/account/devices', {
    summary: 'List your devices',
    description: 'Browsers and apps that are signed in, the latest first.',
    query: pageQuery(z.string()),
    response: pageSchema(device),
    async handle({ caller, query }) {
      const page = await listDevices(store.db, caller.tenant, caller.user.id, query);
      const current = await callersDevice(store, caller);
      return { ...page, items: page.items.map((one) => ({ ...one, current: one.id === current })) };
    },
  }),
  route('DELETE', '/api/v1/account/devices/:id', {
    summary: 'Sign one device out',
    params: z.object({ id: z.string() }),
    refusals: { 404: 'You have no such device.' },
    handle: ({ caller: { change, user }, params }) => change((unit) => endDevice(unit, user.id, params.id)),
  }),
  route('DELETE', '/api/v1/account/devices', {
    summary: 'Sign all devices out',
    query: z.strictObject({ keep: z.enum(['current']).optional().describe('Keeps the app that asks signed in.') }),
    async handle({ caller, query }) {
      const { change, user } = caller;
      const kept = query.keep && (await callersDevice(store, caller));
      await change(async (unit) => {
        await (kept ? endOtherDevices(unit, user.id, kept) : revokeUser(unit, user.id));
      });
    },
  }),
];
