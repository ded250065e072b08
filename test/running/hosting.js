import fs from 'node:fs';
import { join } from 'node:path';
import { createDatabase } from '../harness/database.js';
import { scratchFolder, spawnProgram } from '../harness/processes.js';

/** Runs host-program.js, which is at `program` and imports `entry`, among settings that it must not read. */
export async function assertGoodGuest(t, { node, program, entry, env }) {
  const [cwd, report] = [scratchFolder(), join(scratchFolder(), 'report.json')];
  fs.writeFileSync(join(cwd, '.env'), 'GRANTWELL_TRUST_PROXY=nonsense\n');
  const databases = await Promise.all([createDatabase(), createDatabase()]);
  t.teardown(() => Promise.all(databases.map(({ drop }) => drop())));
  const settings = {
    GRANTWELL_LOG_LEVEL: 'nonsense',
    GRANTWELL_HOOKS: './missing.js',
    GRANTWELL_SECRET_FILE: 'missing',
  };
  const args = [program, entry, report, ...databases.map(({ url }) => url)];
  const host = spawnProgram(node, args, { cwd, env: { ...settings, ...env }, timeout: 60_000 });
  t.deepEqual(await host.exited, { status: 0, signal: null, stdout: '', stderr: '' });
  const { before, during, statuses } = JSON.parse(fs.readFileSync(report, 'utf8'));
  t.deepEqual(statuses.flat(), [200, 200, 200, 200]);
  t.deepEqual(during, before);
}
