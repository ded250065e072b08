import { Refusal } from './errors.ts';
import { formatPath, type PlacedFault } from './parse.ts';

export type Path = PropertyKey[];

export const describeFault = ({ path, detail }: PlacedFault): string =>
  path.length > 0 ? `${formatPath(path)}: ${detail}` : detail;

/** All that is wrong with a configuration. Nothing has been changed. */
export class ConfigurationMistakes extends Refusal {
  readonly faults: PlacedFault[];

  constructor(faults: PlacedFault[]) {
    const fields = faults.map(({ path, detail }) => ({ field: formatPath(path), detail }));
    super(400, faults.map(describeFault).join('\n'), { fields });
    this.faults = faults;
  }
}

/** The reverse of `formatPath`. */
const pathOf = (field: string): Path =>
  Array.from(field.matchAll(/\[(\d+)\]|[^.[]+/g), ([name, index]) => (index ? Number(index) : name));

/** Turns a refusal into faults under the entry at `path`. Rethrows any other error, an outage included. */
export function placeRefusal(error: unknown, path: Path): PlacedFault[] {
  if (!(error instanceof Refusal) || error.status >= 500) throw error;
  if (error.fields.length === 0) return [{ path, detail: error.message }];
  return error.fields.map(({ field, detail }) => ({ path: [...path, ...pathOf(field)], detail }));
}
