// Compares values with the JSON Schemas of an OpenAPI document.

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);
const choicesOf = (schema) => schema.anyOf ?? schema.oneOf ?? schema.allOf ?? [];

/** The schema of an operation's request body, or with `status` of a reply. `operation` is such as `POST /register`. */
export function schemaOf(document, operation, status) {
  const [method, path] = operation.split(' ');
  const { requestBody, responses } = document.paths[path][method.toLowerCase()];
  return (status ? responses[status] : requestBody).content['application/json'].schema;
}

/** The path of each field, and each value of a list of choices, that the schema has and none of `samples` does. */
export function* unsampled(schema, samples, path) {
  // A custom claim is any JSON, which the document describes by a reference to itself.
  if (schema.$ref && !path.endsWith('.claims.*')) throw new Error(`${path} is a $ref, which is not followed here`);
  const values = samples.filter((value) => value !== undefined && value !== null);
  if (values.length === 0) return yield path;
  for (const choice of schema.enum ?? ('const' in schema ? [schema.const] : [])) {
    if (choice !== null && !values.includes(choice)) yield `${path}=${choice}`;
  }
  const objects = values.filter(isObject);
  for (const [name, field] of Object.entries(schema.properties ?? {})) {
    const given = objects.map((object) => object[name]);
    yield* unsampled(field, given, `${path}.${name}`);
  }
  if (schema.propertyNames && isObject(schema.additionalProperties)) {
    yield* unsampled(schema.additionalProperties, objects.flatMap(Object.values), `${path}.*`);
  }
  if (schema.items) yield* unsampled(schema.items, values.filter(Array.isArray).flat(), `${path}[]`);
  for (const choice of choicesOf(schema)) yield* unsampled(choice, values, path);
}

/** A value without the fields and choices that the schema does not have. Nothing, if it is itself such a choice. */
export function knownTo(schema, value) {
  const choices = choicesOf(schema).filter(({ type }) => type !== 'null');
  if (choices.length === 1) return knownTo(choices[0], value);
  if (schema.enum) return schema.enum.includes(value) ? value : undefined;
  if (schema.items) return value.map((item) => knownTo(schema.items, item)).filter((item) => item !== undefined);
  if (!schema.properties) return value;
  const entries = Object.entries(value).map(([name, field]) => {
    const described = schema.properties[name] ?? schema.additionalProperties;
    return [name, described ? knownTo(described, field) : undefined];
  });
  return Object.fromEntries(entries.filter(([, field]) => field !== undefined));
}
