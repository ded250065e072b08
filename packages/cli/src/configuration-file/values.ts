import { describeFault, type Path } from '@grantwell/shared/mistakes';
import type { Environment } from '@grantwell/shared/settings';
import { isAlias, isMap, isNode, isScalar, isSeq, type Node, type Scalar, type YAMLMap } from 'yaml';
import { refuseSource, type Source, type TextFault } from './source.ts';
import { parseSyntax } from './syntax.ts';
import { fillVariables } from './variables.ts';

/** Where a value was written. */
export interface SourceLocation {
  offset: number;
  /** The value's other reading, for a field that wants another type: `1234` as text, or `"15"` as a number. */
  otherwise?: unknown;
}

export const locationKey = (path: Path): string => JSON.stringify(path);

export const CURLY_QUOTED = /^[“”„‘’].*[“”‘’]$/s;

const DEEPEST = 64;
const MOST_REPEATED = 200_000;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;

/** `007`, `0x1F`, `+4412` and an integer too long for a double would all lose something as numbers. */
function isPlainNumber(text: string): boolean {
  if (/^-?\d+$/.test(text)) return String(Number(text)) === text;
  return JSON_NUMBER.test(text) && Number.isFinite(Number(text));
}

const offsetOf = (node: Node): number => node.range?.[0] ?? 0;

/** Finds valid YAML that is surely a slip: `colour: #2f5bd7` is a comment, and curly quotes become part of a value. */
function slipIn(node: Scalar, { text }: Source): string | undefined {
  if (node.type !== 'PLAIN') return undefined;
  if (node.source === '' && /^#[^\s#]/.test(text.slice(offsetOf(node), offsetOf(node) + 2))) {
    return 'YAML reads # as the start of a comment. Put the value in quotes, or a space after the #';
  }
  return CURLY_QUOTED.test(node.source ?? '') ? 'is in curly quotes. Use straight ones, or none' : undefined;
}

/** Turns a file into plain data. Variables are filled in after parsing, so that a value can never become syntax. */
export function readValues(source: Source, environment: Environment) {
  const { root, targets } = parseSyntax(source);
  const locations = new Map<string, SourceLocation>([[locationKey([]), { offset: offsetOf(root) }]]);
  const faults: TextFault[] = [];
  const blame = (node: Node, path: Path, detail: string) =>
    faults.push({ offset: offsetOf(node), detail: describeFault({ path, detail }) });
  let repeated = 0;

  function scalar(node: Scalar, path: Path): unknown {
    const { value, source: text = '' } = node;
    const location = locations.get(locationKey(path)) ?? { offset: 0 };
    location.otherwise = text;
    const slip = slipIn(node, source);
    if (slip) blame(node, path, slip);
    if (typeof value === 'number') return isPlainNumber(text) ? value : text;
    if (value === null) location.otherwise = undefined;
    if (typeof value !== 'string') return value;
    const filled = fillVariables(value, environment, (detail) => blame(node, path, detail));
    if (isPlainNumber(filled) || /^(true|false)$/.test(filled)) location.otherwise = JSON.parse(filled);
    return filled;
  }

  function map(node: YAMLMap, path: Path, aliases: Node[]): Record<string, unknown> {
    const inherited: [string, unknown][] = [];
    const own = new Map<string, unknown>();
    const isMerge = (key: unknown): boolean => isScalar(key) && key.type === 'PLAIN' && key.value === '<<';
    for (const { value } of node.items.filter(({ key }) => isMerge(key))) {
      // Of several merged maps the first wins, and the map's own fields win over all.
      for (const base of (isSeq(value) ? value.items : [value]).toReversed()) {
        const fields = convert(base, path, aliases);
        if (fields && typeof fields === 'object' && !Array.isArray(fields)) inherited.push(...Object.entries(fields));
        else blame(isNode(base) ? base : node, path, '<< must be given a map');
      }
    }
    for (const { key, value } of node.items.filter((pair) => !isMerge(pair.key))) {
      const name = isScalar(key) ? (key.source ?? '') : '';
      // The message leaves the key out: in `{ password: ab,cd }` the key `cd` is the end of a secret.
      if (!isScalar(key) || value === null) {
        const detail = 'has an entry that is not "name: value". Put a value with a comma or a brace in quotes';
        blame(isNode(key) ? key : node, path, detail);
      } else if (own.has(name)) blame(key, [...path, name], 'is given twice');
      else {
        locations.set(locationKey([...path, name]), { offset: offsetOf(key) });
        own.set(name, convert(value, [...path, name], aliases));
      }
    }
    return Object.fromEntries([...inherited, ...own]);
  }

  function convert(node: unknown, path: Path, aliases: Node[]): unknown {
    if (!isNode(node)) return null;
    const refuse = (detail: string) => refuseSource(source, [{ offset: offsetOf(aliases[0] ?? node), detail }]);
    if (aliases.length > 0 && ++repeated > MOST_REPEATED) throw refuse('aliases repeat more than 200,000 values');
    if (path.length + aliases.length > DEEPEST) throw refuse('is nested too deeply, or an alias contains itself');
    if (isAlias(node)) return convert(targets.get(node), path, [...aliases, node]);
    if (isScalar(node)) return scalar(node, path);
    if (isMap(node)) return map(node, path, aliases);
    return node.items.map((item, index) => {
      locations.set(locationKey([...path, index]), { offset: offsetOf(isNode(item) ? item : node) });
      return convert(item, [...path, index], aliases);
    });
  }

  const document = convert(root, [], []);
  if (faults.length > 0) throw refuseSource(source, faults);
  return { document, locations };
}
