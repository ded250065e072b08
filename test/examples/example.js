import { join } from 'node:path';
import { request } from '../harness/http.js';
import { freePort } from '../harness/ports.js';
import { ROOT, scratchFolder, spawnProgram } from '../harness/processes.js';

/** Runs an example that is an API, as its README says. `paste` runs the lines that it printed, and gives their output. */
export async function runExample(name) {
  const [EXAMPLE_PORT, EXAMPLE_ISSUER_PORT] = [await freePort(), await freePort()];
  const env = { EXAMPLE_PORT, EXAMPLE_ISSUER_PORT, EXAMPLE_DATA_DIR: join(scratchFolder(), 'data') };
  const program = spawnProgram(process.execPath, [join(ROOT, 'examples/run.js'), name], { env });
  const [, url, issuer] = await program
    .waitFor(/(?:Open|The API is at) ([^\s,]+).*issuer is (\S+)\. Ctrl-C/s)
    .catch(async (error) => {
      await program.stop();
      throw error;
    });
  const passwordOf = (username) => new RegExp(`  ${username} +(\\w+)`).exec(program.stdout)[1];
  const token = (form) => request(`${issuer}/token`, { form: { client_id: 'terminal', ...form } });
  const printed = program.stdout.match(/^ {2}([A-Z]+=|curl ).*/gm).join('\n');
  return {
    program,
    url,
    issuer,
    passwordOf,
    token,
    signIn: (username, password = passwordOf(username)) => token({ grant_type: 'password', username, password }),
    paste: async () => (await spawnProgram('sh', ['-ec', printed]).exited).stdout,
  };
}
