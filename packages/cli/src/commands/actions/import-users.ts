import { CLI, importOptions, importUsers } from '@grantwell/auth-server';
import { keepHeapSmall } from '../../process/small-heap.ts';
import { answer } from '../../terminal/print.ts';
import { createProgressBar } from '../../terminal/progress.ts';
import { counted, reportLines } from './import-report.ts';
import { parseArguments, type TenantOptions, withStore } from './store.ts';

export async function importFile(file: string, given: TenantOptions): Promise<void> {
  keepHeapSmall();
  const options = parseArguments(importOptions, { ...given, file });
  const bar = createProgressBar();
  const report = await withStore((store) =>
    importUsers(store, given.tenant, CLI, options, bar.show).finally(bar.clear),
  );
  await answer(given, report, reportLines(report, file));
  if (report.bad > 0 && !options.skipBad) {
    throw new Error(`Mend the ${counted(report.bad, 'bad row')}, or pass --skip-bad to import the rest.`);
  }
}
