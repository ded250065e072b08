import { hostOfUrl, hostReader } from '@grantwell/shared/http/host';
import { publicPath, underPublicPath } from '@grantwell/shared/http/public-path';
import type { AuthSettings } from '@grantwell/shared/settings';
import type { Context, Middleware } from 'koa';
import type { Catalog } from '../../domain/catalog.ts';
import type { HostClaim } from '../../domain/tenants/hosts.ts';
import type { Follower } from '../../platform/changes/follow.ts';

/** What a request's host says about it. */
export interface HostMatch {
  /** Whether it came to the root issuer's host. With no claim either, it came to a node's own address. */
  atRoot: boolean;
  claim?: HostClaim | undefined;
  /** Why the claim may be out of date. Only what needs no tenant may then be answered. */
  outage?: unknown;
}

const INSERTED = /^(\/\.well-known\/(?:openid-configuration|oauth-authorization-server))(\/.+)$/;
const PROBES = ['/healthz', '/readyz'];

/** RFC 8414 §3 puts the well-known part before the issuer's path. This moves it behind, where the routes are. */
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
      return { atRoot: false, claim: await catalog.rememberedClaim(host), outage };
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
    // An alias has no path of its own: all of it redirects.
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
