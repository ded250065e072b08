import { isObject, mapValues } from './changes.ts';

const ALGORITHMS = 'ES256 RS256';

/**
 * By path, the keys and the choices that 0.1.0 accepts in a column `settings`. Any other makes it fail for the whole
 * tenant. This describes a release, so it never changes.
 */
const KNOWN: Record<string, string> = {
  tenant: `name logo colour issuer host_aliases sign_in sign_up default_roles second_factor second_factor_roles upstreams
    ldap client_registration developer_portal owin password_min_length session_lifetime key_rotation_days revocation_cap
    audit_retention_days`,
  'tenant.sign_in': 'password passcode passkey upstream ldap',
  'tenant.second_factor': 'off optional required',
  'tenant.client_registration': 'closed token open',
  'tenant.developer_portal': 'off open approval',
  'tenant.upstreams': `id name issuer client_id token_endpoint_auth_method scopes required_claims sign_up trust_email
    reauthenticates`,
  'tenant.upstreams.token_endpoint_auth_method': 'client_secret_basic client_secret_post none',
  'tenant.ldap': `url ca kind bind_dn user_base user_filter id_attribute username_attribute email_attribute
    name_attribute group_filter groups timeout`,
  'tenant.ldap.kind': 'openldap active_directory',
  'tenant.ldap.groups': 'dn roles',
  'tenant.owin': 'token_paths clients access_token_lifetime extra_fields',
  api: 'name scopes scope_descriptions third_party_scopes access_token_signed_response_alg access_token_lifetime',
  'api.access_token_signed_response_alg': ALGORITHMS,
  client: `client_name client_uri application_type grant_types token_endpoint_auth_method jwks jwks_uri redirect_uris
    post_logout_redirect_uris backchannel_logout_uri allowed_origins scope id_token_signed_response_alg
    require_pushed_authorization_requests dpop_bound_access_tokens first_party roles claims token_response_claims
    introspection_audiences refresh_grace refresh_idle_lifetime refresh_absolute_lifetime`,
  'client.application_type': 'web native',
  'client.grant_types': `authorization_code refresh_token client_credentials password urn:grantwell:grant-type:passcode
    urn:ietf:params:oauth:grant-type:device_code urn:ietf:params:oauth:grant-type:token-exchange`,
  'client.token_endpoint_auth_method': 'client_secret_basic client_secret_post private_key_jwt none',
  'client.id_token_signed_response_alg': ALGORITHMS,
};

/** An unknown choice gives way to the setting's default, except where the default could let more people in. */
export const IN_PLACE_OF_UNKNOWN: Record<string, string> = { 'tenant.second_factor': 'required' };

/** The part of a value that 0.1.0 can read. */
export function forFirstRelease(path: string, value: unknown): unknown {
  const words: unknown[] | undefined = KNOWN[path]?.split(/\s+/);
  if (!words) return value;
  if (Array.isArray(value)) return value.flatMap((item) => forFirstRelease(path, item) ?? []);
  if (!isObject(value)) return words.includes(value) ? value : IN_PLACE_OF_UNKNOWN[path];
  return mapValues(value, (inner, key) => (words.includes(key) ? forFirstRelease(`${path}.${key}`, inner) : undefined));
}
