import { DOCUMENT_LIMITS, download, isSafeUrl } from '../base/download.ts';
import { UnexpectedStatus } from '../base/errors.ts';
import { isRecord, isText } from '../base/shapes.ts';

export interface FeedAddress {
  uri: string;
  jwksUri: string;
  issuer: string;
}

export interface IssuerMetadata {
  jwksUri: string;
  feed: FeedAddress | undefined;
}

const FEED_FIELDS = ['revocation_feed_uri', 'revocation_feed_jwks_uri', 'revocation_feed_issuer'];

export const discoveryUrl = (issuer: string): string => `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;

/** An issuer that is no OpenID provider has only RFC 8414's document, whose name goes before the issuer's path. */
async function downloadMetadata(issuer: string, stop: AbortSignal): Promise<string> {
  const read = (url: string): Promise<string> => download(url, 'application/json', DOCUMENT_LIMITS, stop);
  try {
    return await read(discoveryUrl(issuer));
  } catch (error) {
    if (!(error instanceof UnexpectedStatus) || error.status === 429 || error.status >= 500) throw error;
    const { origin, pathname } = new URL(issuer);
    return read(`${origin}/.well-known/oauth-authorization-server${pathname.replace(/\/$/, '')}`).catch((second) => {
      throw second instanceof UnexpectedStatus && second.status < 500 ? error : second;
    });
  }
}

export async function discover(issuer: string, stop: AbortSignal): Promise<IssuerMetadata> {
  const document: unknown = JSON.parse(await downloadMetadata(issuer, stop));
  if (!isRecord(document)) throw new Error('the answer is not a JSON object');
  // RFC 8414 section 3.3
  if (document.issuer !== issuer)
    throw new Error(`it names the issuer ${JSON.stringify(document.issuer)}, not "${issuer}"`);

  const url = (field: string): string => {
    const value = document[field];
    if (!isSafeUrl(value)) throw new Error(`${field} must be an https URL, or http on loopback`);
    return value;
  };
  const jwksUri = url('jwks_uri');
  if (FEED_FIELDS.every((field) => document[field] === undefined)) return { jwksUri, feed: undefined };

  // A feed that is half described is an error: going on without it would ignore revocations.
  const feedIssuer = document.revocation_feed_issuer;
  if (!isText(feedIssuer)) throw new Error('revocation_feed_issuer is missing');
  return {
    jwksUri,
    feed: { uri: url('revocation_feed_uri'), jwksUri: url('revocation_feed_jwks_uri'), issuer: feedIssuer },
  };
}
