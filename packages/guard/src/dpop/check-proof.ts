import { GuardError, trackHealth } from '../base/errors.ts';
import type { Principal } from '../base/principal.ts';
import { type Reason, unavailable } from '../base/refusals.ts';
import { type GuardedRequest, headerOf, pathOf } from '../base/request.ts';
import { isRecord, isText } from '../base/shapes.ts';
import { within } from '../base/waiting.ts';
import type { Settings } from '../options/options.ts';
import type { Proof } from '../options/spent-proofs.ts';
import { invalidProof, readProof, UNTIMELY } from './read-proof.ts';

const STORE_WAIT_MS = 2000;

const NOT_BOUND: Reason = { code: 'token_not_bound', detail: 'The token is not bound to a DPoP key alone.' };
const REPLAYED: Reason = {
  code: 'dpop_proof_replayed',
  detail: 'The DPoP proof has been used. Make one for each request.',
};

/** Resolves with the reason to refuse, or with undefined if the request proves possession of the token's key. */
export type CheckProof = (request: GuardedRequest, token: string, principal: Principal) => Promise<Reason | undefined>;

export function createProofCheck({ publicUrl, algorithms, spendProof, onError }: Settings): CheckProof {
  const health = trackHealth(onError);
  // The proof that each request has spent, so that checking a second rule does not count as a replay.
  const spentBy = new WeakMap<GuardedRequest, string>();

  async function spend(proof: Proof, request: GuardedRequest): Promise<Reason | undefined> {
    try {
      const late = (): Error => new Error(`no answer within ${STORE_WAIT_MS} ms`);
      const first = await within(STORE_WAIT_MS, Promise.resolve(spendProof(proof, request)), late);
      health.worked();
      if (first !== true) return REPLAYED;
    } catch (error) {
      const cause = new GuardError('proof_store_failed', 'Cannot record a DPoP proof', error);
      health.failed(cause);
      return unavailable(cause);
    }
    // If the proof expired during the wait, the store may already have forgotten an earlier use of it.
    if (Date.now() / 1000 >= proof.until) return UNTIMELY;
    spentBy.set(request, proof.id);
    return undefined;
  }

  return async (request, token, { claims: { cnf, iss, sub } }) => {
    // Any further binding, such as to a certificate, is one that the guard cannot check.
    if (!isRecord(cnf) || !isText(cnf.jkt) || Object.keys(cnf).length > 1) return NOT_BOUND;
    const [jwt, method, path] = [headerOf(request, 'dpop'), request.method, pathOf(request)];
    if (!jwt) return invalidProof('is missing: send it in the DPoP header');
    if (publicUrl === undefined) return invalidProof('cannot be checked, because this API has no publicUrl');
    if (!method || !path?.startsWith('/'))
      return invalidProof("cannot be checked without the request's method and path");
    const proof = await readProof(jwt, { algorithms, thumbprint: cnf.jkt, token, method, url: publicUrl + path });
    if ('code' in proof) return proof;
    return spentBy.get(request) === proof.id ? undefined : spend({ ...proof, caller: `${iss} ${sub}` }, request);
  };
}
