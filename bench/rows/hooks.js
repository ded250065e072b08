// What a `token` hook that does nothing costs. Each contender has a database of its own, so all of them age alike.
import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { usingDatabase } from '@grantwell/shared/database';
import { eventually } from '../../test/harness/eventually.js';
import { createDeployment, startAuth } from '../lab/grantwell.js';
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

const contender = (label, stepFor, via) => async (lab) => {
  const settings = via === 'http' ? await overHttp(lab) : {};
  const deployed = await lab.onAllCores(() => createDeployment(lab, 2000, settings));
  if (via === 'module') deployed.env.GRANTWELL_HOOKS = MODULE;
  const site = await startAuth(lab, { site: deployed });
  async function check(body) {
    await issuesJwt(site)(body);
    if (via) await requireCall(site, via);
  }
  return { label, server: site.server, step: stepFor(site), check };
};

const row = (name, title, stepFor, warmUp) => ({
  name: `hooks-${name}`,
  group: 'hooks',
  title,
  warmUp,
  // A few percent are less than one round's noise, so there are many short rounds.
  rounds: 16,
  costsUnder: { module: 5 },
  contenders: {
    none: contender('No hook', stepFor),
    module: contender('An empty module hook', stepFor, 'module'),
    http: contender('An empty hook over HTTP', stepFor, 'http'),
  },
});

export const HOOK_ROWS = [
  row('client-credentials', 'Client credentials, with a token hook', clientCredentials, 4),
  row('refresh', 'Refresh, with a token hook', refresh, 15),
];
