import { messageOf } from '@grantwell/shared/errors';
import { isServiceLink } from '@grantwell/shared/service-links';
import { type Environment, parseSettings, SETTING_NAMES, type Settings } from '@grantwell/shared/settings';
import { type Finding, fault, ok, warning } from './finding.ts';

const CHECK = 'settings';

/** `settings` is absent if they are invalid, and then no other check can run. */
export function checkSettings(read: () => Environment): { settings?: Settings; findings: Finding[] } {
  let environment: Environment;
  let settings: Settings;
  try {
    environment = read();
    settings = parseSettings(environment);
  } catch (error) {
    const mend = 'Correct it in the environment or in .env, and run doctor again for the other checks.';
    const lines = messageOf(error).split('\n');
    return { findings: lines.map((line) => fault(CHECK, `${line}.`, mend)) };
  }
  const findings = Object.keys(environment)
    .filter(
      (name) =>
        name.startsWith('GRANTWELL_') && !SETTING_NAMES.includes(name) && !isServiceLink(name, environment[name]),
    )
    .map((name) => warning(CHECK, `${name} is not a setting.`, 'Check its spelling, or remove it.'));
  if (settings.authPort === settings.apiPort) {
    const mend = 'Change GRANTWELL_AUTH_PORT or GRANTWELL_API_PORT, unless they run on different machines.';
    findings.push(warning(CHECK, 'Both servers have the same port.', mend));
  }
  return { settings, findings: findings.length > 0 ? findings : [ok(CHECK, 'All are valid.')] };
}
