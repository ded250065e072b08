import type { JsonSchema, Operation, Paths } from '@grantwell/shared/json-api/openapi';
import { z } from 'zod';
import { settable } from '../../domain/clients/third-party.ts';
import { GRANT_TYPES } from '../../domain/fields/grant-types.ts';
import { DEVICE_PATH, FEED_PATH } from '../../http/context/paths.ts';

const text = (description: string): JsonSchema => ({ type: 'string', description });

const OK = { description: 'OK' };
const REFUSALS = {
  400: { description: 'An OAuth error body: error and error_description.' },
  503: { description: 'The database is down. Try again after Retry-After.' },
};

const oauthOperation = (summary: string, description: string) => ({ tags: ['OAuth'], summary, description });

const get = (summary: string, description: string, more: Partial<Operation> = {}): Paths[string] => ({
  get: { ...oauthOperation(summary, description), security: [], responses: { 200: OK, ...REFUSALS }, ...more },
});

/** An endpoint at which a client authenticates. Unless told, the first of `fields` is required. */
function post(
  summary: string,
  description: string,
  fields: Record<string, JsonSchema>,
  status = 200,
  required = Object.keys(fields).slice(0, 1),
): Paths[string] {
  const properties = {
    ...fields,
    client_id: text('Unless it is in Basic or in client_assertion.'),
    client_secret: text('Unless it is in Basic, or the client is public.'),
    client_assertion: text('For private_key_jwt.'),
    client_assertion_type: text('urn:ietf:params:oauth:client-assertion-type:jwt-bearer'),
  };
  const schema: JsonSchema = { type: 'object', properties, required };
  return {
    post: {
      ...oauthOperation(summary, description),
      security: [{}, { basic: [] }],
      requestBody: { required: true, content: { 'application/x-www-form-urlencoded': { schema } } },
      responses: {
        [status]: { description: 'Done' },
        401: { description: 'The client is unknown or disabled, or its credentials are wrong.' },
        429: { description: 'Too many wrong guesses. Try again after Retry-After.' },
        ...REFUSALS,
      },
    },
  };
}

const access = {
  scope: text("Separated by spaces. By default, the client's own."),
  resource: text('The API that the token is for. By default, the one that owns the scopes.'),
};

const aToken = { token: text('An access token or a refresh token.') };

const AUTHORIZATION: Record<string, JsonSchema> = {
  response_type: { type: 'string', enum: ['code'] },
  ...access,
  redirect_uri: text('One that the client has registered. It may be left out if there is only one.'),
  state: text('Comes back with the answer.'),
  code_challenge: text("Required of a public client, and with a redirect URI in an app's own scheme."),
  code_challenge_method: { type: 'string', enum: ['S256'] },
  response_mode: { type: 'string', enum: ['query', 'fragment', 'form_post'] },
  prompt: text('none, or any of login, select_account and consent.'),
  nonce: text('Comes back in the ID token. Needs the openid scope.'),
  max_age: text('How many seconds old the sign-in may be. Needs the openid scope.'),
  login_hint: text('Fills in the name on the sign-in page.'),
  id_token_hint: text('An ID token of the user whom the app expects.'),
  dpop_jkt: text('The thumbprint of the DPoP key that alone can redeem the code.'),
};

/** An endpoint to which an app sends the browser. */
const visit = (summary: string, about: string, query: Record<string, JsonSchema>, required?: string): Paths[string] =>
  get(summary, `${about} Send the browser here, by a link or by a posted form of up to 8 KiB.`, {
    parameters: Object.entries(query).map(([name, { description, ...schema }]) => ({
      name,
      in: 'query',
      required: name === required,
      description,
      schema,
    })),
    responses: {
      200: { description: 'A page with a form.' },
      303: { description: 'On to the next page, or back to the app.' },
      400: { description: 'A page with an error that cannot be sent to the app.' },
      503: REFUSALS[503],
    },
  });

const METADATA = {
  ...z.toJSONSchema(settable, { io: 'input' }).properties,
  grant_types: {
    type: 'array',
    items: { type: 'string' },
    description: "authorization_code by default. client_credentials waits for an administrator's approval.",
  },
  response_types: { type: 'array', items: { type: 'string' }, description: 'Only code is offered.' },
  scope: text('By default, all that third parties are offered. Any other is dropped.'),
} satisfies JsonSchema['properties'];

const EXAMPLE = { client_name: 'Editor', redirect_uris: ['https://editor.example/cb'] };

const registration = (summary: string, description: string, status: number, more: Partial<Operation>): Operation => ({
  ...oauthOperation(summary, description),
  security: [{ bearer: [] }],
  ...more,
  responses: { [status]: { description: 'Done' }, 401: { description: 'The token is refused.' }, ...REFUSALS },
});

function withMetadata(needed: Record<string, JsonSchema> = {}): Partial<Operation> {
  const schema: JsonSchema = { type: 'object', properties: { ...needed, ...METADATA }, required: Object.keys(needed) };
  const example = { ...Object.fromEntries(Object.keys(needed).map((name) => [name, ''])), ...EXAMPLE };
  return { requestBody: { required: true, content: { 'application/json': { schema, example } } } };
}

const ofClient: Partial<Operation> = {
  parameters: [{ name: 'client_id', in: 'path', required: true, schema: { type: 'string' } }],
};
const MANAGED = 'RFC 7592. Takes the registration_access_token.';

/** The protocol endpoints. Their RFCs are the full description. */
export const protocolPaths: Paths = {
  '/authorize': visit(
    'Sign a user in',
    'RFC 6749 §4.1 and OpenID Connect Core §3.1.',
    {
      client_id: text("The app's id."),
      ...AUTHORIZATION,
      request_uri: text('From /par, in place of all but client_id.'),
    },
    'client_id',
  ),
  '/logout': visit('Sign a browser out', 'OpenID Connect RP-Initiated Logout.', {
    client_id: text('Needed with post_logout_redirect_uri, unless there is an id_token_hint.'),
    id_token_hint: text('An ID token of the app. It may have expired.'),
    post_logout_redirect_uri: text('One that the client has registered.'),
    state: text('Comes back with the browser.'),
  }),
  '/token': post('Get a token', 'RFC 6749. The client must be allowed the grant type.', {
    grant_type: {
      anyOf: [{ type: 'string', enum: [...GRANT_TYPES] }, text("One of the tenant's custom_grant_types.")],
    },
    ...access,
    username: text('For password and passcode: a user name or an email address.'),
    password: text('For password.'),
    email: text('For passcode, in place of username.'),
    passcode: text('For passcode.'),
    otp: text('For password and passcode, after mfa_required: a code from the app, or a recovery code.'),
    code: text('For authorization_code.'),
    code_verifier: text('For authorization_code with PKCE.'),
    redirect_uri: text('For authorization_code.'),
    refresh_token: text('For refresh_token.'),
    device_code: text('For device_code.'),
    subject_token: text("For token-exchange: a user's access token, for an API that the client speaks for."),
    subject_token_type: text('For token-exchange: urn:ietf:params:oauth:token-type:access_token'),
    audience: text('For token-exchange, in place of resource.'),
  }),
  [DEVICE_PATH]: post('Get a code for a device', 'RFC 8628. The user enters it at /device.', access, 200, []),
  '/passcode': post(
    'Email a passcode',
    'The answer is the same for any address. With Retry-After, too many were asked for and none was sent.',
    { email: text("The user's address.") },
    202,
  ),
  '/revoke': post('Revoke a token', 'RFC 7009. A refresh token ends its whole grant.', aToken),
  '/introspect': post('Ask whether a token is active', "RFC 7662. For the token's own client, or its API's.", aToken),
  '/par': post('Push an authorization request', 'RFC 9126. Gives a request_uri for /authorize.', AUTHORIZATION, 201),
  '/register': {
    post: registration('Register a client', 'RFC 7591. The tenant may want an initial access token.', 201, {
      ...withMetadata(),
      security: [{}, { bearer: [] }],
    }),
  },
  '/register/{client_id}': {
    get: registration('Read a registration', MANAGED, 200, ofClient),
    put: registration('Replace a registration', MANAGED, 200, {
      ...ofClient,
      ...withMetadata({ client_id: text('The same as in the path.') }),
    }),
    delete: registration('Delete a registration', MANAGED, 204, ofClient),
  },
  '/userinfo': get("Read the user's claims", 'OpenID Connect Core §5.3.', { security: [{ bearer: ['openid'] }] }),
  '/.well-known/openid-configuration': get('Discover the server', 'OpenID Connect Discovery.'),
  '/.well-known/oauth-authorization-server': get("Read the server's metadata", 'RFC 8414. The same document.'),
  '/jwks': get('List the public keys', 'The current keys, the next and the retired.'),
  [FEED_PATH]: get('Follow revocations', 'A signed list of what has been revoked, for all tenants.', {
    parameters: [
      { name: 'after', in: 'query', description: 'The cursor of the last answer.', schema: { type: 'string' } },
    ],
  }),
};
