import assert from 'node:assert/strict';
import { createLocalJWKSet, jwtVerify } from 'jose';
import { startAuth } from '../lab/grantwell.js';
import { AUDIENCE, LIFETIME, SCOPE } from '../peers/terms.js';

/** Every contender has to issue the same kind of token: RFC 9068's, for the same API, scope and time. */
export const issuesJwt =
  ({ issuer, jwks, keys }, { audience = AUDIENCE, scope = SCOPE, alg = 'ES256' } = {}) =>
  async (body) => {
    const { payload } = await jwtVerify(JSON.parse(body).access_token, createLocalJWKSet(jwks ?? keys.jwks), {
      issuer,
      audience,
      algorithms: [alg],
      typ: 'at+jwt',
      requiredClaims: ['sub', 'jti', 'client_id'],
    });
    assert.ok(payload.scope.split(' ').includes(scope), `the token lacks ${scope}`);
    assert.ok(Math.abs(payload.exp - payload.iat - LIFETIME) <= 1, 'the token has another lifetime');
  };

const issuing = (label, site, stepFor) => ({ label, server: site.server, step: stepFor(site), check: issuesJwt(site) });

/** Grantwell, doing the step that `stepFor` makes. */
export const grantwell =
  (stepFor, { label = 'Grantwell', ...how } = {}) =>
  async (lab) =>
    issuing(label, await startAuth(lab, how), stepFor);

export const peer =
  (name, label, stepFor, { onPostgres = false } = {}) =>
  async (lab) =>
    issuing(label, await lab.peer(name, { database: onPostgres && (await lab.createDatabase()) }), stepFor);
