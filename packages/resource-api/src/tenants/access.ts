import { defineRule, type Principal, type RuleTerms } from '@grantwell/guard';
import { Refusal } from '@grantwell/shared/errors';
import { callerAddress, noteRequest } from '@grantwell/shared/http/requests';
import { type Route, routeDeclarer } from '@grantwell/shared/json-api/route';
import type { Admit } from '@grantwell/shared/json-api/router';
import type { TenantGuards } from './guards.ts';
import { requestedTenant } from './paths.ts';

/** All of the scopes, and any one of the roles. `{}` admits any valid token. */
export type Access = Pick<RuleTerms, 'scopes' | 'roles'>;

/** `tenant` is the one that both the token and the path name. `partition` is from `partitionOf`. */
export type Caller = Principal & { tenant: string; partition: string };

export type ApiRoute = Route<Access, Caller>;

/** Gives the function that declares the routes that /docs lists under one heading. */
export const routesUnder = (tag: string) => routeDeclarer<Access, Caller, 'tag'>({ tag });

/** The key of a tenant's rows. A new tenant with the id of a deleted one must not inherit that one's rows. */
const partitionOf = (tenant: string, { claims }: Principal): string =>
  claims.tenant_incarnation === undefined ? tenant : `${tenant}#${claims.tenant_incarnation}`;

const WRONG_TENANT = 'The token is for another tenant.';

export function admitWith(guards: TenantGuards): Admit<Access, Caller> {
  return (access) => {
    const rule = defineRule(access);
    return async (ctx) => {
      const tenant = requestedTenant(ctx);
      const guard = await guards.guardFor(tenant, callerAddress(ctx));
      const decision = await guard.check(ctx, rule);
      if (!decision.allowed) {
        const { status, body, code, headers, cause } = decision.refusal;
        throw new Refusal(status, body.detail, { code, headers, cause });
      }
      const { principal } = decision;
      if (principal.tenant !== tenant) {
        const headers = { 'WWW-Authenticate': `Bearer error="invalid_token", error_description="${WRONG_TENANT}"` };
        throw new Refusal(401, WRONG_TENANT, { code: 'wrong_tenant', headers });
      }
      noteRequest(ctx, { tenant, sub: principal.subject, client_id: principal.clientId });
      return { ...principal, tenant, partition: partitionOf(tenant, principal) };
    };
  };
}

export function describeAccess({ scopes = [], roles }: Access): { text: string; scopes: readonly string[] } {
  const token = scopes.length > 0 ? `the scope ${scopes.join(' and ')}` : 'any valid token';
  return { text: `Needs ${token}${roles ? ` and the role ${roles.join(' or ')}` : ''}.`, scopes };
}
