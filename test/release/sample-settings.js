// Every setting that can be saved, and every value of those that take one of a list. beside-0.1.0-settings.test.js has
// the present code save them while 0.1.0 runs, and fails until each setting in /openapi.json is here.
// Add a new setting with a value that is not its default, since a default may not be stored.
import { generateKeyPairSync } from 'node:crypto';
import { rootCertificates } from 'node:tls';
import { CLAIM_FIELDS } from '@grantwell/auth-server/domain/tenants/api-settings';

const SECRET = 'test-only-secret-of-the-samples';
const API = 'https://stock.example.test';
const CALLBACK = 'https://app.example.test/callback';

const { publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const JWKS = { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'one', alg: 'ES256', use: 'sig' }] };

const upstreams = [
  {
    id: 'partner',
    name: 'Partner',
    issuer: 'https://partner.example.test',
    client_id: 'grantwell',
    client_secret: SECRET,
    token_endpoint_auth_method: 'client_secret_post',
    scopes: ['openid', 'email'],
    required_claims: { hd: ['example.test'] },
    sign_up: false,
    trust_email: true,
    reauthenticates: false,
  },
  {
    id: 'basic',
    issuer: 'https://basic.example.test',
    client_id: 'grantwell',
    client_secret: SECRET,
    token_endpoint_auth_method: 'client_secret_basic',
  },
  { id: 'public', issuer: 'https://public.example.test', client_id: 'grantwell', token_endpoint_auth_method: 'none' },
];

const ldap = {
  url: 'ldaps://directory.example.test',
  ca: rootCertificates[0],
  kind: 'openldap',
  bind_dn: 'cn=grantwell,dc=example,dc=test',
  bind_password: SECRET,
  user_base: 'ou=people,dc=example,dc=test',
  user_filter: '(cn={name})',
  id_attribute: 'employeeNumber',
  username_attribute: 'cn',
  email_attribute: 'workMail',
  name_attribute: 'displayName',
  group_filter: '(member={dn})',
  groups: [{ dn: 'cn=staff,dc=example,dc=test', roles: ['staff'] }],
  timeout: 3,
};

const owin = {
  token_paths: ['/oauth/token'],
  clients: ['everything'],
  access_token_lifetime: 3600,
  extra_fields: { userName: 'preferred_username', roleNames: { claim: 'roles', join: ',' } },
};

const SIGNING_SECRET = `whsec_${btoa(SECRET)}`;

/** Only for a tenant in which nobody signs in through the present code, so that the URL is never called. */
const hooks = {
  url: 'http://127.0.0.1:9/hooks',
  secret: SIGNING_SECRET,
  names: ['password', 'sign_up', 'sign_in', 'token', 'grant'],
  timeout: 3,
};

const CUSTOM_GRANT = 'urn:example:old-token';

const webhooks = [{ id: 'crm', url: 'http://127.0.0.1:9/events', secret: SIGNING_SECRET, events: ['backup.restored'] }];

const tenantSettings = {
  logo: `data:image/svg+xml;base64,${btoa('<svg xmlns="http://www.w3.org/2000/svg"></svg>')}`,
  colour: '#2f5bd7',
  sign_in: ['password', 'passcode', 'passkey', 'upstream', 'ldap'],
  sign_up: false,
  default_roles: ['staff'],
  second_factor: 'required',
  second_factor_roles: ['staff'],
  upstreams,
  ldap,
  client_registration: 'token',
  developer_portal: 'approval',
  owin,
  password_min_length: 14,
  session_lifetime: 3600,
  key_rotation_days: 60,
  revocation_cap: 1000,
  audit_retention_days: 30,
};

const apis = [
  {
    id: API,
    name: 'Stock',
    scopes: ['stock:read', 'stock:write'],
    scope_descriptions: { 'stock:read': 'See the stock' },
    third_party_scopes: ['stock:read'],
    access_token_signed_response_alg: 'RS256',
    access_token_lifetime: 600,
    access_token_claims: CLAIM_FIELDS,
  },
  { id: 'https://plain.example.test', access_token_signed_response_alg: 'ES256' },
];

/** The test asks 0.1.0 for tokens as this client, with `client_credentials` and with the password of `USER`. */
export const CLIENT = {
  client_id: 'everything',
  client_secret: SECRET,
  client_name: 'Everything',
  client_uri: 'https://app.example.test',
  application_type: 'web',
  grant_types: [
    'authorization_code',
    'refresh_token',
    'client_credentials',
    'password',
    'urn:grantwell:grant-type:passcode',
    'urn:ietf:params:oauth:grant-type:device_code',
    'urn:ietf:params:oauth:grant-type:token-exchange',
  ],
  token_endpoint_auth_method: 'client_secret_post',
  redirect_uris: [CALLBACK],
  post_logout_redirect_uris: ['https://app.example.test/signed-out'],
  allowed_origins: ['https://other.example.test'],
  scope: 'openid stock:read',
  id_token_signed_response_alg: 'ES256',
  require_pushed_authorization_requests: true,
  first_party: true,
  roles: ['staff'],
  claims: { plan: 'gold' },
  token_response_claims: ['plan'],
  introspection_audiences: [API],
  refresh_grace: 20,
  refresh_idle_lifetime: 3600,
  refresh_absolute_lifetime: 7200,
};

/** What a client may also say about itself. Nobody signs in to these, so their URLs are never called. */
const clientMetadata = [
  {
    application_type: 'web',
    token_endpoint_auth_method: 'private_key_jwt',
    jwks: JWKS,
    redirect_uris: [CALLBACK],
    backchannel_logout_uri: 'https://app.example.test/logout',
    dpop_bound_access_tokens: true,
    id_token_signed_response_alg: 'ES256',
  },
  {
    token_endpoint_auth_method: 'client_secret_basic',
    jwks_uri: 'https://app.example.test/jwks',
    redirect_uris: [CALLBACK],
    id_token_signed_response_alg: 'RS256',
  },
  { application_type: 'native', token_endpoint_auth_method: 'none', redirect_uris: ['test.example.app:/callback'] },
];

const clients = [
  CLIENT,
  ...clientMetadata.map((metadata, index) => ({ client_id: `app-${index}`, ...metadata })),
  { client_id: 'disabled', redirect_uris: [CALLBACK], disabled: true },
];

/** Bodies for `POST /register`. */
export const REGISTRATIONS = [
  ...clientMetadata,
  {
    client_name: 'Self-registered',
    client_uri: 'https://app.example.test',
    grant_types: ['authorization_code', 'refresh_token'],
    response_types: ['code'],
    token_endpoint_auth_method: 'client_secret_post',
    redirect_uris: [CALLBACK],
    post_logout_redirect_uris: ['https://app.example.test/signed-out'],
    require_pushed_authorization_requests: true,
    scope: 'openid stock:read',
  },
];

export const USER = {
  id: 'user-1',
  username: 'Zoë',
  password: 'test-only-password-of-a-sample',
  email: 'Zoe.Sample@Example.test',
  email_verified: true,
  name: 'Zoë Sample',
  roles: ['staff'],
  claims: { department: 'stock' },
  attributes: { crm: { id: 'C-17' } },
};

const users = [USER, { id: 'user-2', username: 'disabled', disabled: true }];

/**
 * Entries of a configuration file. `prefix` keeps one set's ids and hosts apart from another's.
 * Only `shop` has users and no directory, so that a password is never sent to one.
 */
export function sampleTenants(prefix) {
  const roles = ['staff'];
  return {
    // The revocation feed of all tenants is served under this one.
    default: { id: 'default', name: prefix, ...tenantSettings, roles },
    ownHost: {
      id: `${prefix}-own-host`,
      issuer: `https://${prefix}.example.test`,
      host_aliases: [`${prefix}-alias.example.test`],
      ldap: { ...ldap, kind: 'active_directory' },
      hooks,
      custom_grant_types: [CUSTOM_GRANT],
      webhooks,
      second_factor: 'off',
      client_registration: 'closed',
      developer_portal: 'off',
      roles,
      apis,
      clients: [{ ...CLIENT, grant_types: [...CLIENT.grant_types, CUSTOM_GRANT] }],
    },
    shop: {
      id: `${prefix}-shop`,
      second_factor: 'optional',
      client_registration: 'open',
      developer_portal: 'open',
      roles,
      apis,
      clients,
      users,
    },
  };
}
