// What a `token` hook that does nothing costs.
import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { usingDatabase } from '@grantwell/shared/database';
import { eventually } from '../../test/harness/eventually.js';
import { createDeployment, deployment, startAuth } from '../lab/grantwell.js';
import { clientCredentials, refresh } from '../load/steps.js';
import { issuesJwt } from './contenders.js';

const MODULE = fileURLToPath(new URL('../peers/empty-hook-module.js', import.meta.url));

/** It runs on the load's core, as an application would run on a machine of its own. */
async function overHttp(lab) {
  const { server } = await lab.peer('empty-hook', {}, { on: lab.cores.load });
  return { hooks: { url: server.url, secret: `whsec_${randomBytes(32).toString('base64')}`, names: ['token'] } };
}

/** A hook that never ran would cost nothing. */
const requireCall = ({ env }, via) =>
  usingDatabase(env.DATABASE_URL, { connections: 1, timeoutMs: 0 }, (db) =>
    eventually(`a call of the hook by ${via} is recorded`, async () => {
      const rows = await db.query(`SELECT FROM grantwell.hook_calls WHERE hook = 'token' AND via = $1`, [via]);
      return rows.length > 0;
    }),
  );

/** The module is set for a process, so that contender shares its database with the one that has no hook. */
const contender = (label, stepFor, via) => async (lab) => {
  const settings = via === 'http' && (await overHttp(lab));
  const deployed = await (settings ? lab.onAllCores(() => createDeployment(lab, 2000, settings)) : deployment(lab));
  const env = { ...deployed.env, ...(via === 'module' && { GRANTWELL_HOOKS: MODULE }) };
  const site = await startAuth(lab, { site: { ...deployed, env } });
  async function check(body) {
    await issuesJwt(site)(body);
    if (via) await requireCall(site, via);
  }
  return { label, server: site.server, step: stepFor(site), check };
};

// A few percent are less than one round's noise, so the module has many short rounds.
const WAYS = {
  module: { label: 'An empty module hook', rounds: 120, seconds: 0.3, costsUnder: { module: 5 } },
  http: { label: 'An empty hook over HTTP', rounds: 10, seconds: 0.5, costsUnder: {} },
};

/** Two contenders a row, since the one in the middle of three never has two rounds running. */
const rows = (name, title, stepFor, warmUp) =>
  Object.entries(WAYS).map(([via, { label, ...rounds }]) => ({
    name: `hook-${via}-${name}`,
    group: 'hooks',
    title,
    warmUp,
    ...rounds,
    contenders: { none: contender('No hook', stepFor), [via]: contender(label, stepFor, via) },
  }));

export const HOOK_ROWS = [
  ...rows('service', 'Client credentials, with a token hook', clientCredentials, 4),
  ...rows('refresh', 'Refresh, with a token hook', refresh, 15),
];
