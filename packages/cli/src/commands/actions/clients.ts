import * as server from '@grantwell/auth-server';
import { parseInput } from '@grantwell/shared/parse';
import { readSecret } from '../../terminal/input.ts';
import { answer } from '../../terminal/print.ts';
import { confirm } from '../../terminal/prompt.ts';
import { stateLine, table } from '../../terminal/table.ts';
import { UsageError } from '../../terminal/usage-error.ts';
import { changeTenant, parseArguments, type TenantOptions, withTenant } from './store.ts';

interface SecretOptions extends TenantOptions {
  secretStdin?: boolean;
  secretEnv?: string;
}

interface AddClientOptions extends SecretOptions {
  name?: string;
  grant?: string[];
  redirectUri?: string[];
  scope?: string[];
  role?: string[];
  public?: boolean;
  firstParty?: boolean;
}

/** Only a generated secret is `shown`: a caller who supplied the secret has it already. */
async function chooseSecret({ secretStdin, secretEnv }: SecretOptions): Promise<{ secret: string; shown?: string }> {
  if (!secretStdin && secretEnv === undefined) {
    const secret = server.randomSecret();
    return { secret, shown: secret };
  }
  const secret = await readSecret('secret', secretEnv);
  parseInput(server.clientChanges.pick({ client_secret: true }), { client_secret: secret });
  return { secret };
}

const secretLines = (shown: string | undefined): string[] =>
  shown ? ['Keep its secret now. It cannot be shown again:', shown] : [];

function durationOf(option: string, text: string): number {
  const [, count, unit = ''] = /^(\d+)([smhd]?)$/.exec(text) ?? [];
  const seconds = Number(count) * ({ m: server.MINUTE, h: server.HOUR, d: server.DAY }[unit] ?? 1);
  if (seconds <= 365 * server.DAY) return seconds;
  throw new UsageError(`${option} must be seconds, or a time such as 15m, 1h or 7d, up to 365d.`);
}

export async function list(options: TenantOptions): Promise<void> {
  const clients: ReturnType<typeof server.describeClient>[] = [];
  await withTenant(options.tenant, async ({ db, tenant }) => {
    for await (const page of server.pagesOfClients(db, tenant.id)) clients.push(...page.map(server.describeClient));
  });
  const rows = clients.map((client) => [
    client.client_id,
    client.client_name ?? '',
    client.state,
    client.token_endpoint_auth_method,
    client.grant_types.join(', '),
    client.scope,
  ]);
  await answer(options, clients, table([['CLIENT', 'NAME', 'STATE', 'AUTHENTICATION', 'GRANTS', 'SCOPE'], ...rows]));
}

export async function add(id: string, options: AddClientOptions): Promise<void> {
  const usual =
    options.redirectUri || options.public ? ['authorization_code', 'refresh_token'] : ['client_credentials'];
  const client = parseArguments(server.clientChanges, {
    client_id: id,
    client_name: options.name,
    grant_types: options.grant ?? usual,
    token_endpoint_auth_method: options.public ? 'none' : undefined,
    redirect_uris: options.redirectUri,
    scope: options.scope?.join(' '),
    roles: options.role,
    first_party: options.firstParty,
  });
  const chosen = options.public ? undefined : await chooseSecret(options);
  await changeTenant(options.tenant, (unit) => server.addClient(unit, { ...client, client_secret: chosen?.secret }));
  const lines = [`Added the client ${id}.`, ...secretLines(chosen?.shown)];
  await answer(options, { ...client, client_secret: chosen?.shown }, lines);
}

export async function rotate(id: string, options: SecretOptions & { overlap: string }): Promise<void> {
  const overlap = durationOf('--overlap', options.overlap);
  const { secret, shown } = await chooseSecret(options);
  await changeTenant(options.tenant, (unit) => server.rotateSecret(unit, id, overlap, secret));
  const old = overlap > 0 ? `works for ${overlap} more seconds` : 'no longer works';
  const lines = [`The client ${id} has a new secret. The old one ${old}.`, ...secretLines(shown)];
  await answer(options, { client_id: id, client_secret: shown, overlap }, lines);
}

export async function setDisabled(id: string, disabled: boolean, options: TenantOptions): Promise<void> {
  const changed = await changeTenant(options.tenant, (unit) => server.setClientDisabled(unit, id, disabled));
  await answer(options, { client_id: id, disabled, changed }, [stateLine(`client ${id}`, disabled, changed)]);
}

export async function approve(
  id: string,
  options: TenantOptions & { ifName?: string; ifScope?: string },
): Promise<void> {
  const seen = { name: options.ifName, scope: options.ifScope };
  await changeTenant(options.tenant, (unit) => server.approveClient(unit, id, seen));
  await answer(options, { client_id: id, approved: true }, [`Approved the client ${id}.`]);
}

export async function reject(id: string, options: TenantOptions): Promise<void> {
  await changeTenant(options.tenant, (unit) => server.rejectClient(unit, id));
  await answer(options, { client_id: id, rejected: true }, [`Rejected the client ${id}.`]);
}

export async function invite(options: TenantOptions & { uses: string; expiresIn: string }): Promise<void> {
  const expires_in = durationOf('--expires-in', options.expiresIn);
  const terms = parseArguments(server.initialAccessTerms, { uses: Number(options.uses), expires_in });
  const { tenant, made } = await withTenant(options.tenant, async ({ tenant, change }) => ({
    tenant,
    made: await change((unit) => server.createInitialAccessToken(unit, terms)),
  }));
  const closed = tenant.settings.client_registration === 'closed';
  await answer(options, made, [
    ...(closed ? ['Registration is closed. Set client_registration to token, or this will be refused.'] : []),
    `This token registers ${terms.uses} client${terms.uses === 1 ? '' : 's'} at ${tenant.issuer}/register, until ${made.expires_at}.`,
    'Keep it now. It cannot be shown again:',
    made.initial_access_token,
  ]);
}

export async function remove(id: string, options: TenantOptions): Promise<void> {
  await withTenant(options.tenant, async ({ db, tenant, change }) => {
    const client = await server.requireClient(db, tenant.id, id);
    await confirm(options, `Delete the client ${client.id} for good?`);
    await change((unit) => server.deleteClient(unit, id));
  });
  await answer(options, { client_id: id, deleted: true }, [`Deleted the client ${id}.`]);
}
