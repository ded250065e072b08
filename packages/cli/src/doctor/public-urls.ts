import { randomBytes } from 'node:crypto';
import { messageOf } from '@grantwell/shared/errors';
import type { Settings } from '@grantwell/shared/settings';
import proxyAddr from 'proxy-addr';
import { z } from 'zod';
import { readAll } from '../terminal/input.ts';
import { type Finding, fault, ok, warning } from './finding.ts';

/** Addresses reserved for documentation (RFC 5737, RFC 3849). A trusted range that covers one is far too wide. */
const STRANGERS = ['192.0.2.1', '198.51.100.1', '203.0.113.1', '2001:db8::1'];

const discovery = z.object({ issuer: z.string() });
const jwks = z.object({ keys: z.array(z.object({ kid: z.string().optional() })) });
const openApi = z.object({ servers: z.array(z.object({ url: z.string() })) });

async function get<Body>(url: string, shape: z.ZodType<Body>): Promise<{ body: Body; requestId: string | null }> {
  const headers = { 'X-Request-Id': `doctor-${randomBytes(8).toString('hex')}` };
  const response = await fetch(url, { headers, redirect: 'manual', signal: AbortSignal.timeout(5000) }).catch(
    (error: Error) => Promise.reject(new Error(`${url} cannot be reached: ${messageOf(error.cause ?? error)}.`)),
  );
  if (response.status !== 200 || !response.body) {
    await response.body?.cancel();
    throw new Error(`${url} answers ${response.status}.`);
  }
  try {
    const bytes = await readAll(response.body, 4 * 1024 * 1024, 'The answer');
    return { body: shape.parse(JSON.parse(bytes.toString())), requestId: response.headers.get('X-Request-Id') };
  } catch {
    throw new Error(`${url} is answered by something other than Grantwell.`);
  }
}

/** A node answers with a new UUID as its request id, unless it trusts the proxy and so keeps the id that was sent. */
function checkProxy({ issuer, authPort, trustProxy }: Settings, requestId: string | null | undefined): Finding {
  const url = new URL(issuer);
  const mend = "Set GRANTWELL_TRUST_PROXY to the proxy's addresses alone, on every node.";
  const trusts = proxyAddr.compile(trustProxy);
  if (STRANGERS.some((address) => trusts(address, 0))) {
    return fault('proxy', 'GRANTWELL_TRUST_PROXY covers strangers, who can then pose as any address.', mend);
  }
  // Grantwell has no TLS of its own, so https means a proxy.
  const secure = url.protocol === 'https:';
  if (!secure && Number(url.port || 80) === authPort)
    return ok('proxy', "There is none: the issuer is the node's port.");
  const shared = 'so all callers share one address and its limits';
  if (trustProxy.length === 0) {
    return (secure ? fault : warning)('proxy', `The issuer is behind a proxy that is not trusted, ${shared}.`, mend);
  }
  if (requestId === undefined) return warning('proxy', 'It was not checked.', 'Mend the issuer first.');
  if (requestId && !z.uuid().safeParse(requestId).success) return ok('proxy', 'The node that answered trusts it.');
  const message = `The node that answered seems not to trust it, ${shared}.`;
  return warning('proxy', message, `${mend} If the proxy replaces X-Request-Id, look at "address" in the log instead.`);
}

/** `ownKids` reads the default tenant's key ids from the database, and gives undefined if it cannot. */
export async function checkIssuer(
  settings: Settings,
  ownKids: () => Promise<string[] | undefined>,
): Promise<Finding[]> {
  const { issuer } = settings;
  try {
    const { body, requestId } = await get(`${issuer}/.well-known/openid-configuration`, discovery);
    const beside = (finding: Finding): Finding[] => [finding, checkProxy(settings, requestId)];
    if (body.issuer !== issuer) {
      const mend = 'Give every node the same GRANTWELL_ISSUER, and restart them.';
      return beside(fault('issuer', `The server at ${issuer} calls itself ${body.issuer}.`, mend));
    }
    const [published, own] = [(await get(`${issuer}/jwks`, jwks)).body.keys, await ownKids()];
    if (!own)
      return beside(warning('issuer', `${issuer} answers, but its keys were not checked.`, 'Mend the database.'));
    if (published.some(({ kid }) => kid && own.includes(kid)))
      return beside(ok('issuer', `${issuer} is this installation.`));
    const mend = "Point GRANTWELL_ISSUER and the proxy at this installation's nodes, or correct DATABASE_URL.";
    return beside(fault('issuer', `${issuer} is another installation: its keys are not in this database.`, mend));
  } catch (error) {
    const mend =
      'Start the server. Check GRANTWELL_ISSUER, its certificate, and that a proxy passes the path unstripped.';
    return [fault('issuer', messageOf(error), mend), checkProxy(settings, undefined)];
  }
}

/** Not everyone runs the resource API, so its absence is a fault only once it has been given a URL. */
export async function checkApi({ apiUrl, apiPort }: Settings): Promise<Finding> {
  try {
    const named = (await get(`${apiUrl}/openapi.json`, openApi)).body.servers[0]?.url;
    if (named !== apiUrl) {
      return fault('api', `The server at ${apiUrl} calls itself ${named}.`, 'Give the API the same GRANTWELL_API_URL.');
    }
  } catch (error) {
    const report = apiUrl === `http://localhost:${apiPort}` ? warning : fault;
    return report('api', messageOf(error), 'If you use the resource API, start it, and check GRANTWELL_API_URL.');
  }
  return get(`${apiUrl}/readyz`, z.unknown()).then(
    () => ok('api', `${apiUrl} is ready.`),
    (error) => fault('api', messageOf(error), 'Check that the API can reach its database and GRANTWELL_ISSUER.'),
  );
}
