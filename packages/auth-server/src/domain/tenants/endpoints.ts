import { Refusal, refuseField } from '@grantwell/shared/errors';
import type { Rows } from '../../platform/storage/store.ts';
import { DAY, epochSeconds } from '../../platform/time/clock.ts';
import { HOOKS_ENDPOINT, webhookEndpoint } from './endpoint-settings.ts';
import type { TenantSettings } from './settings.ts';
import type { UnitOfWork } from './unit-of-work.ts';

/** Where the server posts signed messages: a tenant's hooks, or one of its webhooks. */
export interface Endpoint {
  url: string;
  publicOnly: boolean;
  /** Null until one is given: an export holds no secrets. */
  secret: string | null;
  /** Secrets that were replaced, newest first. Each signs too, until its time in epoch seconds. */
  former: { secret: string; until: number }[];
}

export const USUAL_OVERLAP = DAY;

/** Each adds a signature to every message. */
const MOST_FORMER = 5;

const sealedAs = (tenantId: string, name: string): string => `endpoint of ${tenantId} for ${name}`;

export async function readEndpoint({ db, vault }: Rows, tenantId: string, name: string): Promise<Endpoint | undefined> {
  const [row] = await db.query<{ url: string; public_only: boolean; sealed: Buffer }>(
    'SELECT url, public_only, sealed FROM grantwell.endpoints WHERE tenant_id = $1 AND name = $2',
    [tenantId, name],
  );
  const secrets = row && vault.open<Pick<Endpoint, 'secret' | 'former'>>(sealedAs(tenantId, name), row.sealed);
  return row && secrets && { url: row.url, publicOnly: row.public_only, ...secrets };
}

export const stillSigning = ({ former }: Endpoint) => former.filter(({ until }) => until > epochSeconds());

/** The secrets that sign now. Empty if the endpoint has none yet, and then nothing may be sent. */
export const signingSecrets = (endpoint: Endpoint): string[] =>
  endpoint.secret === null ? [] : [endpoint.secret, ...stillSigning(endpoint).map(({ secret }) => secret)];

async function write({ tx, vault, tenant }: UnitOfWork, name: string, { url, publicOnly, ...secrets }: Endpoint) {
  await tx.query(
    `INSERT INTO grantwell.endpoints VALUES ($1, $2, $3, $4, $5)
     ON CONFLICT (tenant_id, name) DO UPDATE SET url = $3, public_only = $4, sealed = $5`,
    [tenant.id, name, url, publicOnly, vault.seal(sealedAs(tenant.id, name), secrets)],
  );
}

/** The replaced secret goes on signing for `overlap` seconds, and earlier overlaps hold. 0 ends them all at once. */
function withSecret(endpoint: Endpoint, secret: string, overlap: number): Endpoint {
  const replaced = endpoint.secret === null ? [] : [{ secret: endpoint.secret, until: epochSeconds() + overlap }];
  const former = overlap === 0 ? [] : [...replaced, ...stillSigning(endpoint)].filter((old) => old.secret !== secret);
  return { ...endpoint, secret, former: former.slice(0, MOST_FORMER) };
}

/** The tenant's row must be locked, and the caller announces the change. False if that changes nothing. */
export async function replaceEndpointSecret(unit: UnitOfWork, name: string, secret: string, overlap: number) {
  const endpoint = await readEndpoint({ db: unit.tx, vault: unit.vault }, unit.tenant.id, name);
  if (!endpoint) throw new Refusal(404, `The tenant has no ${name}.`);
  if (secret === endpoint.secret && (overlap > 0 || stillSigning(endpoint).length === 0)) return false;
  await write(unit, name, withSecret(endpoint, secret, overlap));
  return true;
}

const endpointsIn = ({ hooks, webhooks }: TenantSettings) => [
  ...(hooks ? [{ name: HOOKS_ENDPOINT, url: hooks.url, setting: 'hooks', field: 'hooks' }] : []),
  ...webhooks.map(({ id, url }, index) => ({
    name: webhookEndpoint(id),
    url,
    setting: 'webhooks',
    field: `webhooks[${index}]`,
  })),
];

/**
 * Brings the endpoints into line with the settings, and returns the settings whose secrets changed. A secret that is
 * not given stays. `publicOnly` binds only the URLs that this change sets, so one that the operator chose keeps working.
 */
export async function saveEndpoints(
  unit: UnitOfWork,
  settings: TenantSettings,
  given: Map<string, string | undefined>,
  publicOnly: boolean,
): Promise<string[]> {
  const { tx, vault, tenant } = unit;
  const wanted = endpointsIn(settings);
  const sql = 'DELETE FROM grantwell.endpoints WHERE tenant_id = $1 AND name <> ALL ($2)';
  await tx.query(sql, [tenant.id, wanted.map(({ name }) => name)]);
  const changed: string[] = [];
  for (const { name, url, setting, field } of wanted) {
    const stored = await readEndpoint({ db: tx, vault }, tenant.id, name);
    let next = stored?.url === url ? stored : { secret: null, former: [], ...stored, url, publicOnly };
    if (next !== stored && publicOnly && unit.outbound.isPlainlyClosed(url)) {
      throw refuseField(`${field}.url`, 'must be on a public address');
    }
    const secret = given.get(name);
    if (secret !== undefined && secret !== next.secret) {
      next = withSecret(next, secret, USUAL_OVERLAP);
      changed.push(setting);
    }
    if (next.secret === null) {
      if (!unit.warn && next !== stored) throw refuseField(`${field}.secret`, 'is required');
      unit.warn?.(`${field} has no secret yet, so nothing can be sent to it`);
    }
    if (next !== stored) await write(unit, name, next);
  }
  return changed;
}
