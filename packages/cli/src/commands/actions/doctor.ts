import { readEnvironment } from '@grantwell/shared/settings';
import { examine } from '../../doctor/examine.ts';
import { withDatabase } from '../../storage/storage.ts';
import { answer } from '../../terminal/print.ts';

export async function doctor(options: { json?: boolean }): Promise<void> {
  const findings = await examine(readEnvironment, withDatabase);
  const faults = findings.filter(({ status }) => status === 'fault').length;
  const lines = findings.flatMap(({ check, status, message, mend }) => [
    `${status.padEnd(9)}${check.padEnd(14)}${message}`,
    ...(mend ? [`${' '.repeat(23)}${mend}`] : []),
  ]);
  const verdict = faults === 1 ? '1 fault.' : `${faults || 'No'} faults.`;
  await answer(options, { ok: faults === 0, findings }, [...lines, '', verdict]);
  if (faults > 0) process.exitCode = 1;
}
