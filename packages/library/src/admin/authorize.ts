import { AdminAccessError } from './error.ts';
import { type Credentials, createTokens, type Send } from './tokens.ts';

/** RFC 6750 §3.1. Other refusals with 403, such as of another tenant's data, are about the one call. */
const lacksRights = ({ status, headers }: Response): boolean =>
  status === 403 && /error="insufficient_scope"/.test(headers.get('WWW-Authenticate') ?? '');

/** Sends each request with a token. A token is checked before anything is done, so a refused request can be repeated. */
export function authorize(credentials: Credentials, send: Send): Send {
  const { issuer, clientId } = credentials;
  const tokens = createTokens(credentials, send);

  /** Undefined if the token was refused. It may have been revoked, or date from before the client had the role. */
  async function attempt(request: Request, isLast: boolean): Promise<Response | undefined> {
    const token = await tokens.get();
    request.headers.set('Authorization', `Bearer ${token.value}`);
    const response = await send(request);
    if (response.status !== 401 && !lacksRights(response)) return response;
    tokens.discard(token);
    if (isLast && response.status === 401) return response;
    await response.body?.cancel();
    return undefined;
  }

  return async (request) => {
    if (!request.url.startsWith(`${issuer}/`))
      throw new TypeError(`An admin client sends its token only to ${issuer}.`);
    const response = (await attempt(request.clone(), false)) ?? (await attempt(request.clone(), true));
    if (response) return response;
    throw new AdminAccessError(
      'insufficient_scope',
      `The client ${clientId} may not administer ${issuer}. It needs the role grantwell-admin.`,
    );
  };
}
