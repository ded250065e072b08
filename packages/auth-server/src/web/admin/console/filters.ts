import { parseInput } from '@grantwell/shared/parse';
import type { z } from 'zod';
import type { Visit } from './pages.ts';

/** A page's query, in the terms of the API's. A form sends its empty fields too, and they filter nothing. */
export function filtersOf<Schema extends z.ZodObject>({ query }: Visit, schema: Schema): z.output<Schema> {
  const given = [...query].map(([name, value]) => [name, value.trim()] as const);
  const known = given.filter(([name, value]) => value && Object.hasOwn(schema.shape, name));
  return parseInput(schema, Object.fromEntries(known));
}
