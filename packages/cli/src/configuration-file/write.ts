import { Document, isScalar, visit } from 'yaml';
import { unicodeEscape } from '../terminal/print.ts';
import { CURLY_QUOTED } from './values.ts';
import { escapeVariables } from './variables.ts';

/** Characters that neither JSON.stringify nor the YAML writer escapes, and that a terminal acts on. */
const UNSAFE = /[\x7f-\x9f\u2028\u2029\u202A-\u202E\u2066-\u2069\uFEFF]/g;

/** Values to quote, since a parser could take them for a merge key, a comment, or YAML 1.1's booleans and numbers. */
const AMBIGUOUS = /^(<<|y|n|yes|no|on|off|[\d:_.+-]+)$|^\/[/*]|\p{Cc}/iu;

function toYaml(json: string): string {
  const document = new Document(JSON.parse(json));
  visit(document, {
    Scalar(_key, node) {
      if (typeof node.value !== 'string') return;
      if ([AMBIGUOUS, CURLY_QUOTED, UNSAFE].some((shape) => String(node.value).search(shape) >= 0))
        node.type = 'QUOTE_DOUBLE';
    },
    Seq(_key, node) {
      node.flow = node.items.every(isScalar);
    },
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false, doubleQuotedAsJSON: true });
}

/** Text that `readConfiguration` turns back into the same document. */
export function writeConfiguration(document: object, format: 'yaml' | 'json'): string {
  const json = JSON.stringify(
    document,
    (_name, value) => (typeof value === 'string' ? escapeVariables(value) : value),
    2,
  );
  const text = format === 'json' ? `${json}\n` : toYaml(json);
  return text.replace(UNSAFE, unicodeEscape);
}
