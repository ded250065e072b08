import { createHash } from 'node:crypto';
import { type Content, html } from '@grantwell/shared/http/html';
import type { WithSecret } from '../../domain/clients/add.ts';
import type { Client } from '../../domain/clients/find.ts';
import { usesSecret } from '../../domain/clients/settings.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { copyable, section } from '../../http/pages/fields.ts';
import type { Vault } from '../../platform/storage/vault.ts';
import { kindOf } from './apps.ts';

/** Quotes any text as one word for a POSIX shell. */
const quote = (text: string): string => (/^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function curl({ issuer }: Tenant, { client, secret }: WithSecret, fields: string[]): string {
  const credentials = usesSecret(client.settings)
    ? `-u ${client.id}:${secret ?? '"$CLIENT_SECRET"'}`
    : `-d client_id=${client.id}`;
  return [`curl ${quote(`${issuer}/token`)}`, credentials, ...fields].join(' \\\n  ');
}

function serviceSteps(tenant: Tenant, app: WithSecret): Content {
  return html`<p>Get a token:</p>${copyable(curl(tenant, app, ['-d grant_type=client_credentials']))}`;
}

function signInSteps(vault: Vault, tenant: Tenant, app: WithSecret): Content {
  const { id, settings } = app.client;
  const [redirect_uri = ''] = settings.redirect_uris;
  // The verifier is the same each time, so that the command still works after signing in and reloading this page.
  const verifier = vault.hash(`sample verifier of ${tenant.id}`, id).toString('base64url');
  const query = new URLSearchParams({
    client_id: id,
    response_type: 'code',
    redirect_uri,
    scope: settings.scope,
    code_challenge_method: 'S256',
    code_challenge: createHash('sha256').update(verifier).digest('base64url'),
  });
  const fields = [
    '-d grant_type=authorization_code -d code="$CODE"',
    `-d code_verifier=${verifier}`,
    `--data-urlencode ${quote(`redirect_uri=${redirect_uri}`)}`,
  ];
  return html`<p><a href="${tenant.issuer}/authorize?${String(query)}" target="_blank">Sign in to your app</a>. You end at
    its redirect URI, with a <code>code</code> in the address. Within a minute, set <code>CODE</code> to it and run:</p>
    ${copyable(curl(tenant, app, fields))}`;
}

function snippet({ issuer }: Tenant, client: Client): string {
  const { settings } = client;
  const setUp = `import * as oidc from "openid-client";

const config = await oidc.discovery(
  new URL(${JSON.stringify(issuer)}),
  ${JSON.stringify(client.id)},
  undefined,
  ${usesSecret(settings) ? 'oidc.ClientSecretBasic(process.env.CLIENT_SECRET)' : 'oidc.None()'},
${issuer.startsWith('http:') ? '  { execute: [oidc.allowInsecureRequests] }, // This issuer is on http.\n' : ''});
`;
  if (kindOf(client) === 'service')
    return `${setUp}\nexport const getTokens = () => oidc.clientCredentialsGrant(config);`;
  return `${setUp}
// Send the user to url, and keep checks until they are back.
export async function startSignIn() {
  const verifier = oidc.randomPKCECodeVerifier();
  const state = oidc.randomState();
  const url = oidc.buildAuthorizationUrl(config, {
    redirect_uri: ${JSON.stringify(settings.redirect_uris[0])},
    scope: ${JSON.stringify(settings.scope)},
    code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
    code_challenge_method: "S256",
    state,
  });
  return { url, checks: { pkceCodeVerifier: verifier, expectedState: state } };
}

// Give it the address at which the user came back.
export const finishSignIn = (address, checks) =>
  oidc.authorizationCodeGrant(config, new URL(address), checks);`;
}

/** A curl command and a module for this app. The command holds the secret only on the page that first shows it. */
export function samples(vault: Vault, tenant: Tenant, app: WithSecret): Content {
  const needsVariable = usesSecret(app.client.settings) && !app.secret;
  return [
    section('Try it', [
      kindOf(app.client) === 'service' ? serviceSteps(tenant, app) : signInSteps(vault, tenant, app),
      html`<p class="hint">${needsVariable && html`Set <code>CLIENT_SECRET</code> first.`} Send the
        <code>access_token</code> to the API as <code>Authorization: Bearer …</code></p>`,
    ]),
    section('In your code', [
      html`<p class="hint">Any OpenID Connect library will do. This is JavaScript, after
        <code>npm install openid-client</code>.</p>`,
      copyable(snippet(tenant, app.client)),
    ]),
  ];
}
