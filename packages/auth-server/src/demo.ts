import { lock } from '@grantwell/shared/database';
import type { AuthSettings } from '@grantwell/shared/settings';
import { type ClientChanges, saveClient } from './domain/clients/edit.ts';
import { findClient } from './domain/clients/find.ts';
import { isClientSecret } from './domain/clients/secrets.ts';
import { scopesOf } from './domain/fields/schemas.ts';
import { verifyPassword } from './domain/passwords/hashing.ts';
import { USER_SCOPES } from './domain/tenants/api-settings.ts';
import { moveApi, saveApi } from './domain/tenants/apis.ts';
import { requireTenant } from './domain/tenants/find.ts';
import { addRoles } from './domain/tenants/roles.ts';
import { knownScopes } from './domain/tenants/scopes.ts';
import { DEFAULT_TENANT } from './domain/tenants/settings.ts';
import { transact, type UnitOfWork } from './domain/tenants/unit-of-work.ts';
import { addUser } from './domain/users/add.ts';
import { findUserByName } from './domain/users/find.ts';
import { records } from './platform/storage/records.ts';
import { openStore, type Store, SYSTEM } from './platform/storage/store.ts';
import type { Vault } from './platform/storage/vault.ts';
import { DAY } from './platform/time/clock.ts';

/** A credential is undefined once it no longer works. A user who has been deleted is left out. */
export interface Demo {
  users: { username: string; password: string | undefined; roles: string[] }[];
  service: { clientId: string; secret: string | undefined };
  passwordClientId: string;
}

const SCOPE_DESCRIPTIONS = {
  'orders:read': 'See your orders',
  'orders:write': 'Place, change and cancel orders',
  'inventory:read': 'See what is in stock',
  'inventory:write': 'Change what is in stock',
};
const SCOPES = Object.keys(SCOPE_DESCRIPTIONS);
const ROLES = ['order-manager', 'inventory-manager', 'internal'];
const USERS = [
  { username: 'alice', name: 'Alice', email: 'alice@example.com', roles: ROLES },
  { username: 'bob', name: 'Bob', email: 'bob@example.com', roles: [] },
];
const [APP, MOBILE, SERVICE] = ['demo-app', 'demo-mobile', 'demo-service'];
const FOR_GOOD = 36_500 * DAY;

/** The demo's credentials derive from the root key, so that they can be shown at every start and are stored nowhere. */
const passwordOf = (vault: Vault, username: string): string => vault.hash('demo', username).toString('hex', 0, 10);
const secretOf = (vault: Vault): string => vault.hash('demo', SERVICE).toString('base64url');

const appUrl = (apiUrl: string): string => `${apiUrl}/demo/`;

function sampleClients(vault: Vault, apiUrl: string): ClientChanges[] {
  const forUsers = { token_endpoint_auth_method: 'none', scope: [...USER_SCOPES, ...SCOPES].join(' ') } as const;
  return [
    {
      ...forUsers,
      client_id: APP,
      client_name: 'Demo shop',
      grant_types: ['authorization_code', 'refresh_token'],
      redirect_uris: [appUrl(apiUrl)],
      post_logout_redirect_uris: [appUrl(apiUrl)],
    },
    {
      ...forUsers,
      client_id: MOBILE,
      client_name: 'Demo mobile app',
      grant_types: ['password', 'refresh_token'],
      first_party: true,
    },
    {
      client_id: SERVICE,
      client_name: 'Demo service',
      client_secret: secretOf(vault),
      grant_types: ['client_credentials'],
      scope: SCOPES.join(' '),
      roles: ['order-manager'],
    },
  ];
}

async function reread(unit: UnitOfWork): Promise<UnitOfWork> {
  return { ...unit, tenant: await requireTenant(unit.tx, unit.tenant.issuer, DEFAULT_TENANT) };
}

/** A user or client that already has a sample's name belongs to someone, and is not overwritten. */
async function addSamples(first: UnitOfWork, apiUrl: string): Promise<void> {
  const { tx, vault, tenant } = first;
  const api = tenant.apis.find(({ id }) => id === apiUrl);
  await saveApi(first, {
    id: apiUrl,
    name: api?.name ?? 'Orders and inventory',
    scopes: [...new Set([...(api?.scopes ?? []), ...SCOPES])],
    scope_descriptions: { ...SCOPE_DESCRIPTIONS, ...api?.scope_descriptions },
    third_party_scopes: api?.third_party_scopes ?? ['orders:read'],
  });
  const unit = await reread(first);
  await addRoles(unit, ROLES);
  for (const client of sampleClients(vault, apiUrl)) {
    if (!(await findClient(tx, tenant.id, client.client_id))) await saveClient(unit, client);
  }
  for (const user of USERS) {
    const holder =
      (await findUserByName(tx, tenant.id, user.username)) ?? (await findUserByName(tx, tenant.id, user.email));
    if (!holder) await addUser(unit, { ...user, email_verified: true, password: passwordOf(vault, user.username) });
  }
}

async function moveSamples(unit: UnitOfWork, from: string, to: string): Promise<void> {
  await moveApi(unit, from, to);
  const app = await findClient(unit.tx, unit.tenant.id, APP);
  if (!app) return;
  const moved = (uris: string[]): string[] => uris.map((uri) => (uri === appUrl(from) ? appUrl(to) : uri));
  const current = await reread(unit);
  // A scope that the API has dropped since would have the client refused, and the start with it.
  const known = knownScopes(current.tenant);
  const scopes = scopesOf(app.settings.scope).filter((scope) => known.includes(scope));
  await saveClient(current, {
    client_id: APP,
    scope: scopes.join(' '),
    redirect_uris: moved(app.settings.redirect_uris),
    post_logout_redirect_uris: moved(app.settings.post_logout_redirect_uris),
  });
}

async function describeSamples({ db, vault }: Store): Promise<Demo> {
  const users: Demo['users'] = [];
  for (const { username } of USERS) {
    const user = await findUserByName(db, DEFAULT_TENANT, username);
    if (!user) continue;
    const password = passwordOf(vault, username);
    const works = !user.disabled && (await verifyPassword(user.passwordHash, password));
    users.push({ username, password: works ? password : undefined, roles: user.roles });
  }
  const service = await findClient(db, DEFAULT_TENANT, SERVICE);
  const works = service && !service.disabled && isClientSecret(vault, service, secretOf(vault));
  return {
    users,
    service: { clientId: SERVICE, secret: works ? secretOf(vault) : undefined },
    passwordClientId: MOBILE,
  };
}

/** Adds the samples once. Later starts undo nobody's changes: they only follow the API to a new URL. */
export async function seedDemo(settings: AuthSettings): Promise<Demo> {
  const store = await openStore(settings, { timeoutMs: 0, connections: 2 });
  try {
    await transact(store, DEFAULT_TENANT, SYSTEM, async (unit) => {
      await lock(unit.tx, 'demo');
      const memory = records<string>(unit.tx, store.vault, DEFAULT_TENANT, 'demo');
      const seededFor = (await memory.find('api'))?.value;
      if (seededFor === settings.apiUrl) return;
      if (seededFor === undefined) await addSamples(await reread(unit), settings.apiUrl);
      else await moveSamples(unit, seededFor, settings.apiUrl);
      await memory.put('api', settings.apiUrl, FOR_GOOD);
    });
    return await describeSamples(store);
  } finally {
    await store.db.close();
  }
}
