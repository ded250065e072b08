import { applyConfiguration, configuration, exportConfiguration, type Report } from '@grantwell/auth-server';
import { ConfigurationMistakes } from '@grantwell/shared/mistakes';
import { load } from '../../configuration-file/read.ts';
import { writeConfiguration } from '../../configuration-file/write.ts';
import { answer, warn, write } from '../../terminal/print.ts';
import { withStore } from './store.ts';

function reportLines({ changes, unchanged }: Report, dryRun: boolean): string[] {
  const lines = changes.map(({ tenant, action, kind, name, fields }) => {
    return `${tenant}: ${action} ${kind} ${name}${fields.length > 0 ? ` (${fields.join(', ')})` : ''}`;
  });
  const created = changes.filter(({ action }) => action === 'created').length;
  lines.push(`${created} created, ${changes.length - created} updated, ${unchanged} unchanged.`);
  return dryRun ? [...lines, 'This was a dry run: nothing was changed.'] : lines;
}

export async function apply(path: string, { dryRun = false, json = false }): Promise<void> {
  const file = await load(path, configuration);
  const report = await withStore((store) =>
    applyConfiguration(store, file.document, { dryRun }).catch((error: unknown) => {
      throw error instanceof ConfigurationMistakes ? file.locate(error) : error;
    }),
  );
  await answer({ json }, { dry_run: dryRun, ...report }, reportLines(report, dryRun));
  if (!json) report.warnings.forEach(warn);
}

export async function exportAll({ tenant, json }: { tenant?: string; json?: boolean }): Promise<void> {
  const document = await withStore((store) => exportConfiguration(store, tenant));
  await write(writeConfiguration(document, json ? 'json' : 'yaml'));
}
