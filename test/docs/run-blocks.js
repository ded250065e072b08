import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder, spawnProgram } from '../harness/processes.js';

const quote = (text) => `'${text.replaceAll("'", `'\\''`)}'`;

function stepOf({ text, file, start, input }, log) {
  if (file) return `printf %s ${quote(text)} >${quote(file)} 2>${log}`;
  const lines = input.length > 0 ? `< <(printf '%s\\n' ${input.map(quote).join(' ')})` : '</dev/null';
  if (!start) return `{\n${text}\n} ${lines} >${log} 2>&1`;
  return `: >${log}; {\n${text}\n} </dev/null >>${log} 2>&1 &
    for _ in {1..600}; do grep -qF -- ${quote(start)} ${log} && break; kill -0 $!; sleep 0.1; done
    grep -qF -- ${quote(start)} ${log}`;
}

/** Runs blocks in one shell, and throws for the first that fails. `stop` ends whatever they have left running. */
export async function runBlocks(blocks, { cwd, env, deadlineMs }) {
  const logs = scratchFolder();
  const logOf = (index) => join(logs, String(index));
  const steps = blocks.map((block, index) => `${stepOf(block, quote(logOf(index)))}\necho passed`);
  // The process stays, as the head of the group that holds the background programs. It drops its trap first: a child
  // that bash is just starting would catch the signal that is meant to stop it, and then sleep on.
  const stay = "exec sh -c 'echo finished; exec sleep 3600'";
  const script = ['set -euo pipefail', "trap 'kill 0' EXIT", ...steps, stay];
  writeFileSync(join(logs, 'script'), script.join('\n'));
  const shell = spawnProgram('bash', [join(logs, 'script')], { cwd, env });
  const stop = () => shell.stop('SIGTERM', { group: true });
  await shell.waitFor(/^finished$/m, deadlineMs).catch(() => {});
  const passed = shell.stdout.match(/^passed$/gm)?.length ?? 0;
  for (const [index, { place, prints }] of blocks.entries()) {
    const output = existsSync(logOf(index)) ? readFileSync(logOf(index), 'utf8') : '';
    const missing = prints.find((text) => !output.includes(text));
    if (index < passed && !missing) continue;
    await stop();
    throw new Error(`${place} ${index < passed ? `did not print ${missing}` : 'failed'}:\n${output}${shell.stderr}`);
  }
  return { stop };
}
