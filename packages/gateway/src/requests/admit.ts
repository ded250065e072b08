import type { Guard, Refusal as GuardRefusal, Principal, RuleTerms } from '@grantwell/guard';
import { Refusal } from '@grantwell/shared/errors';
import type { Call } from './call.ts';

export type AnyGuard = Guard<object>;

/** The guard's refusal, whose body goes out as the guard wrote it. */
export class Denied extends Refusal {
  readonly body: object;

  constructor({ status, code, headers, body, cause }: GuardRefusal<object>) {
    super(status, 'detail' in body ? String(body.detail) : code, { code, headers, cause });
    this.body = body;
  }
}

/** Throws unless the call's token meets every rule. Undefined for a public call, whose token is not read. */
export async function admit(guard: AnyGuard, call: Call, rules: RuleTerms[]): Promise<Principal | undefined> {
  // Every rule gets the same request object, or the guard would take the DPoP proof for a replay.
  const request = { headers: call.headers, method: call.method, url: call.target };
  let principal: Principal | undefined;
  for (const rule of rules) {
    const decision = await guard.check(request, rule);
    if (!decision.allowed) throw new Denied(decision.refusal);
    principal = decision.principal;
  }
  return principal;
}
