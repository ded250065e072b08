import { createHash } from 'node:crypto';
import { z } from 'zod';

type JsonSchema = z.core.JSONSchema.JSONSchema;

/** A copy of a schema, with each reference as `rename` gives it. */
const withReferences = (schema: JsonSchema, rename: (reference: string) => string): JsonSchema =>
  JSON.parse(JSON.stringify(schema), (key, value) =>
    key === '$ref' && typeof value === 'string' ? rename(value) : value,
  );

/** The same for two schemas that refer to themselves in the same way, whatever each calls itself. */
const shapeOf = ({ $schema: _dialect, ...schema }: JsonSchema, self: string): string =>
  JSON.stringify(withReferences(schema, (reference) => (reference === self ? '#' : reference)));

const JSON_VALUE = shapeOf(z.toJSONSchema(z.json()), '#');

/**
 * Fits a JSON Schema into an OpenAPI document. Inside one, `#` is the document and no longer the schema, so whatever
 * the schema refers to moves to `components`, under a name that follows from its content.
 */
export function hoistDefinitions(whole: JsonSchema, components: Record<string, JsonSchema>): JsonSchema {
  const { $schema: _dialect, $defs = {}, ...root } = whole;
  const targets = new Map(Object.entries($defs).map(([name, schema]) => [`#/$defs/${name}`, schema])).set('#', root);
  const moved = new Set<string>();

  function hoist(reference: string): string {
    const target = targets.get(reference);
    if (!target) throw new Error(`A schema refers to ${reference}, which it does not define.`);
    const digest = createHash('sha256')
      .update(JSON.stringify([reference, target, $defs]))
      .digest('hex');
    const name = shapeOf(target, reference) === JSON_VALUE ? 'JsonValue' : `Schema${digest.slice(0, 8)}`;
    if (!moved.has(name)) {
      moved.add(name);
      components[name] = withReferences(target, hoist);
    }
    return `#/components/schemas/${name}`;
  }

  return withReferences(root, hoist);
}
