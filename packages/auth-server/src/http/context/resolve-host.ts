import { hostOfUrl, hostReader } from '@grantwell/shared/http/host';
import { publicPath, underPublicPath } from '@grantwell/shared/http/public-path';
import type { AuthSettings } from '@grantwell/shared/settings';
import type { Context, Middleware } from 'koa';
import type { Catalog } from '../../domain/catalog.ts';
import type { HostClaim } from '../../domain/tenants/hosts.ts';
import type { Follower } from '../../platform/changes/follow.ts';

/** What a request's host name says about which tenant the request is for. */
export interface HostMatch {
  /** Whether the host is the root issuer's. If not, and no tenant claims it, the host is a node's own address. */
  atRoot: boolean;
  claim?: HostClaim | undefined;
  /** The error that kept `claim` from being checked. With one, only requests that need no tenant are answered. */
  outage?: unknown;
  /** Whether, in that outage, `claim` is what the database last said of the host. */
  remembered?: boolean;
}

const INSERTED = /^(\/\.well-known\/(?:openid-configuration|oauth-authorization-server))(\/.+)$/;
const PROBES = ['/healthz', '/readyz'];

/** RFC 8414 §3 puts `/.well-known/…` before the issuer's path. Our routes expect it after that path. */
function appendWellKnown(ctx: Context, prefix: string): void {
  const [, wellKnown, issuerPath = ''] = INSERTED.exec(ctx.path) ?? [];
  if (wellKnown && `${issuerPath}/`.startsWith(`${prefix}/`)) ctx.path = `${issuerPath}${wellKnown}`;
}

function siteAt(url: string) {
  return { prefix: publicPath(url), enter: underPublicPath(url) };
}

/** Finds out from the host which public URL a request is under, and takes that URL's path off `ctx.path`. */
export function resolveHost(settings: AuthSettings, follower: Follower, catalog: Catalog): Middleware {
  const hostOf = hostReader(settings.trustProxy);
  const rootHost = hostOfUrl(new URL(settings.issuer));
  const root = siteAt(settings.issuer);

  async function lookUp(host: string): Promise<HostMatch> {
    try {
      await follower.fresh();
      return { atRoot: false, claim: await catalog.hostClaim(host) };
    } catch (outage) {
      const remembered = catalog.rememberedClaim(host);
      return { atRoot: false, claim: await remembered, outage, remembered: remembered !== undefined };
    }
  }

  return async (ctx, next) => {
    const host = hostOf(ctx);
    const atRoot = host === rootHost;
    const match: HostMatch = atRoot || !host || PROBES.includes(ctx.path) ? { atRoot } : await lookUp(host);
    const { claim, outage } = match;
    ctx.state.match = match;
    const site = claim?.issuer ? siteAt(claim.issuer) : root;
    ctx.state.assets = `${site.prefix}/assets`;
    // A host alias has no path prefix to remove: every request to it is redirected.
    if (claim && !claim.issuer) return next();
    appendWellKnown(ctx, site.prefix);
    try {
      return site.enter(ctx, next);
    } catch (error) {
      // The path is outside the root's, but the host may be a tenant's that could not be looked up.
      throw outage && !claim ? outage : error;
    }
  };
}
