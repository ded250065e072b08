import { createReadStream } from 'node:fs';
import { type Refusal, whyUnreadable } from '@grantwell/shared/errors';
import { type ConfigurationMistakes, describeFault, type Path } from '@grantwell/shared/mistakes';
import { type Environment, readEnvironment } from '@grantwell/shared/settings';
import type { z } from 'zod';
import { readAll } from '../terminal/input.ts';
import { forTerminal } from '../terminal/print.ts';
import { decodeSource, refuseSource } from './source.ts';
import { locationKey, readValues, type SourceLocation } from './values.ts';

export interface ConfigurationFile {
  document: unknown;
  /** Rewrites the mistakes with their positions in this file, each as `file:line:column: path: cause`. */
  locate(mistakes: ConfigurationMistakes): Refusal;
}

type Branch = Record<PropertyKey, unknown>;

/** Gives a value the type that its field expects: `password: 123456789012` is text, and `${GRACE}` can be a number. */
function settleTypes(schema: z.ZodType, document: unknown, locations: Map<string, SourceLocation>): void {
  for (const issue of schema.safeParse(document).error?.issues ?? []) {
    const field = issue.path.at(-1);
    const otherwise = locations.get(locationKey(issue.path))?.otherwise;
    if (field === undefined || issue.code !== 'invalid_type' || issue.expected !== typeof otherwise) continue;
    const parent = issue.path.slice(0, -1).reduce<unknown>((value, step) => (value as Branch)[step], document);
    (parent as Branch)[field] = otherwise;
  }
}

/** Reads YAML or JSON, and refuses what cannot be read. `schema` only settles types: the caller checks the content. */
export function readConfiguration(
  name: string,
  bytes: Buffer,
  environment: Environment,
  schema?: z.ZodType,
): ConfigurationFile {
  const source = decodeSource(name, bytes);
  const { document, locations } = readValues(source, environment);
  if (schema) settleTypes(schema, document, locations);
  // A missing field is reported at the entry that lacks it.
  const offsetOf = (path: Path): number => locations.get(locationKey(path))?.offset ?? offsetOf(path.slice(0, -1));
  return {
    document,
    locate: ({ faults }) =>
      refuseSource(
        source,
        faults.map((fault) => ({ offset: offsetOf(fault.path), detail: describeFault(fault) })),
      ),
  };
}

const LARGEST = 32 * 1024 * 1024;

export async function load(path: string, schema?: z.ZodType): Promise<ConfigurationFile> {
  const name = path === '-' ? '<stdin>' : path;
  try {
    const bytes = await readAll(path === '-' ? process.stdin : createReadStream(path), LARGEST, name);
    return readConfiguration(name, bytes, readEnvironment(), schema);
  } catch (error) {
    const { syscall } = error as NodeJS.ErrnoException;
    throw forTerminal(syscall ? new Error(`Cannot read ${name}: ${whyUnreadable(error)}.`) : error);
  }
}
