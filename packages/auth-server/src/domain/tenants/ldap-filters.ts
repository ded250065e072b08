import type { Filter } from 'ldapts';

/** Puts values in place of `{name}` and the like, escaped after RFC 4515 §3. Throws if the template is no filter. */
export async function fillFilter(template: string, values: Record<string, string>): Promise<Filter> {
  const { Filter, FilterParser } = await import('ldapts');
  return FilterParser.parseString(
    template.replace(/\{(name|dn|username)\}/g, (_, key: string) => Filter.escape(values[key] ?? '')),
  );
}

export async function isFilter(template: string): Promise<boolean> {
  // The parser overlooks a missing bracket at the end.
  if (template.split('(').length !== template.split(')').length) return false;
  return fillFilter(template, { name: 'x', dn: 'cn=x', username: 'x' }).then(Boolean, () => false);
}
