import { pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { checkLogoutUri } from '../../../domain/administration/govern.ts';
import { addClient } from '../../../domain/clients/add.ts';
import { approveClient, rejectClient } from '../../../domain/clients/approval.ts';
import {
  changeClientClaims,
  clientChanges,
  deleteClient,
  holdClient,
  updateClient,
} from '../../../domain/clients/edit.ts';
import { describeClient, requireClient, SOURCES, STATES } from '../../../domain/clients/find.ts';
import {
  createInitialAccessToken,
  initialAccessSearch,
  initialAccessTerms,
  listInitialAccessTokens,
  withdrawInitialAccessToken,
} from '../../../domain/clients/initial-access-tokens.ts';
import { clientSearch, searchClients } from '../../../domain/clients/search.ts';
import { rotateSecret, secretOverlap } from '../../../domain/clients/secrets.ts';
import { clientSettings } from '../../../domain/clients/settings.ts';
import { clientId } from '../../../domain/fields/schemas.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';
import { someKeys } from '../console/some-keys.ts';

const PATH = '/api/v1/admin/clients';
const TOKENS = '/api/v1/admin/initial-access-tokens';
const time = z.iso.datetime();
const shownOnce = z.string().describe('It cannot be read again.');

const client = z.object({
  client_id: z.string(),
  ...clientSettings.shape,
  disabled: z.boolean(),
  state: z.enum(STATES),
  source: z.enum(SOURCES).describe('portal and registration are self-registered.'),
  owner_id: z.string().nullable(),
  created_at: time,
  last_used_at: time.nullable().describe('When it last got a token, to within ten minutes.'),
  expires_at: time.nullable().describe('When it is deleted, unless it gets a token first.'),
});

const initialAccessToken = z.object({ id: z.string(), uses_left: z.int(), expires_at: time });

const route = adminRoutes('Clients');
const MISSING = { 404: 'There is no such client.' };
const oneClient = { params: z.object({ id: clientId }), refusals: MISSING };

export const clientRoutes = ({ db }: Store): AdminRoute[] => [
  route('GET', PATH, {
    summary: 'Search clients',
    query: clientSearch,
    response: pageSchema(client),
    async handle({ caller, query }) {
      const page = await searchClients(db, caller.tenant.id, query);
      return { ...page, items: page.items.map(describeClient) };
    },
  }),
  route('POST', PATH, {
    summary: 'Add a client',
    status: 201,
    description: 'A client that needs a secret and is given none gets one.',
    refusals: { 409: 'The id is taken.' },
    body: clientChanges,
    response: client.extend({ client_secret: shownOnce.optional() }),
    async handle({ caller, body }) {
      checkLogoutUri(caller, body.backchannel_logout_uri);
      const added = await caller.change((unit) => addClient(unit, body));
      return { ...describeClient(added.client), client_secret: added.secret };
    },
  }),
  route('GET', `${PATH}/:id`, {
    ...oneClient,
    summary: 'Read a client',
    response: client,
    handle: async ({ caller, params }) => describeClient(await requireClient(db, caller.tenant.id, params.id)),
  }),
  route('PATCH', `${PATH}/:id`, {
    ...oneClient,
    summary: 'Change, disable or enable a client',
    description:
      'What is left out stays as it is. A field that is sent is replaced whole, `claims` too: to change some of them, ' +
      'use `PATCH /clients/{id}/claims`. Disabling ends its grants and tokens.',
    refusals: { ...MISSING, 409: 'It has to be approved, not enabled.' },
    body: clientChanges.omit({ client_id: true }),
    response: client,
    handle: ({ caller, params, body }) =>
      caller.change(async (unit) => {
        const { settings } = await holdClient(unit, params.id);
        checkLogoutUri(caller, body.backchannel_logout_uri, settings.backchannel_logout_uri);
        return describeClient(await updateClient(unit, { ...body, client_id: params.id }));
      }),
  }),
  route('PATCH', `${PATH}/:id/claims`, {
    ...oneClient,
    ...someKeys,
    summary: 'Change some claims of a client',
    handle: ({ caller, params, body }) => caller.change((unit) => changeClientClaims(unit, params.id, body)),
  }),
  route('DELETE', `${PATH}/:id`, {
    ...oneClient,
    summary: 'Delete a client',
    handle: ({ caller, params }) => caller.change((unit) => deleteClient(unit, params.id)),
  }),
  route('POST', `${PATH}/:id/approve`, {
    ...oneClient,
    summary: 'Approve an app',
    description: 'Its developer can change its name and scope until then, so say which you looked at.',
    refusals: { ...MISSING, 409: 'It does not wait for approval, or is not as you saw it.' },
    query: z.strictObject({
      if_name: z.string().optional().describe('Only if this is still its client_name. Empty for none.'),
      if_scope: z.string().optional().describe('Only if this is still its scope.'),
    }),
    handle: ({ caller, params, query }) =>
      caller.change((unit) => approveClient(unit, params.id, { name: query.if_name, scope: query.if_scope })),
  }),
  route('POST', `${PATH}/:id/reject`, {
    ...oneClient,
    summary: 'Reject an app',
    refusals: { ...MISSING, 409: 'It does not wait for approval.' },
    handle: ({ caller, params }) => caller.change((unit) => rejectClient(unit, params.id)),
  }),
  route('POST', `${PATH}/:id/rotate-secret`, {
    ...oneClient,
    summary: "Replace a client's secret",
    refusals: { ...MISSING, 409: 'It does not use a secret.' },
    body: z.strictObject({ overlap: secretOverlap.default(0).describe('Seconds for which the old one still works.') }),
    response: z.object({ client_secret: shownOnce }),
    handle: async ({ caller, params, body }) => ({
      client_secret: await caller.change((unit) => rotateSecret(unit, params.id, body.overlap)),
    }),
  }),
  route('POST', TOKENS, {
    status: 201,
    summary: 'Make an initial access token for /register',
    body: initialAccessTerms,
    response: initialAccessToken.extend({ initial_access_token: shownOnce }),
    handle: ({ caller, body }) => caller.change((unit) => createInitialAccessToken(unit, body)),
  }),
  route('GET', TOKENS, {
    summary: 'List the initial access tokens that still work',
    query: initialAccessSearch,
    response: pageSchema(initialAccessToken),
    handle: ({ caller, query }) => listInitialAccessTokens(db, caller.tenant.id, query),
  }),
  route('DELETE', `${TOKENS}/:id`, {
    summary: 'Withdraw an initial access token',
    description: 'The clients that it registered stay.',
    params: z.object({ id: z.string() }),
    refusals: { 404: 'No token with that id still works.' },
    handle: ({ caller, params }) => caller.change((unit) => withdrawInitialAccessToken(unit, params.id)),
  }),
];
