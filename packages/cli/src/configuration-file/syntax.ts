import { type Alias, type ErrorCode, isAlias, isScalar, type Node, parseAllDocuments, visit } from 'yaml';
import { refuseSource, type Source, type TextFault } from './source.ts';

const QUOTE = 'If it is part of a value, put the value in quotes';
const SLASHES = /^\s*\/[/*]/;
const NO_SLASHES = 'a comment begins with #, and not with // or /*';

/** Used in place of the parser's messages, which quote the file and so could show a secret. */
const CAUSES: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: "has an unknown escape after a backslash. Write \\\\, or use 'single quotes'",
  BAD_INDENT: 'is indented wrongly, or a bracket before it is not closed',
  BAD_SCALAR_START: `starts with a character that YAML reserves. ${QUOTE}`,
  BLOCK_AS_IMPLICIT_KEY: `has a second colon and space, or the next line is indented too far. ${QUOTE}`,
  MISSING_CHAR: 'lacks a closing quote or bracket, a comma, a dash, or a colon and a space',
  MULTILINE_IMPLICIT_KEY: 'lacks a colon and a space after its name, or is indented wrongly',
  RESOURCE_EXHAUSTION: 'is nested too deeply',
  TAB_AS_INDENT: 'is indented with a tab. YAML needs spaces',
  TAG_RESOLVE_FAILED: `YAML reads ! as the start of a tag. ${QUOTE}`,
};

function causeAt(text: string, offset: number, code: ErrorCode): string {
  if (text.startsWith(`\${`, offset - 1)) return `inside { } or [ ], a variable needs quotes: "\${NAME}"`;
  const [line = ''] = text.slice(text.lastIndexOf('\n', offset) + 1).split('\n', 1);
  if (line.startsWith('```')) return 'is a Markdown fence. Remove the lines with backticks';
  if (SLASHES.test(line)) return NO_SLASHES;
  if (line.includes('\u00A0')) return 'has a no-break space, as text from a web page can. Use a plain space';
  return CAUSES[code] ?? `is not valid YAML or JSON here. ${QUOTE}`;
}

export interface Syntax {
  root: Node;
  targets: Map<Alias, Node>;
}

/** Parses one YAML 1.2 document. JSON is one too. */
export function parseSyntax(source: Source): Syntax {
  const options = { schema: 'core', resolveKnownTags: false, uniqueKeys: false, prettyErrors: false };
  const [document, second] = parseAllDocuments(source.text, options).filter(
    ({ contents, errors }) => errors.length > 0 || !isScalar(contents) || contents.source !== '',
  );
  const refuse = (offset: number, detail: string) => refuseSource(source, [{ offset, detail }]);
  // Only the first error is reported, since the later ones usually follow from it.
  const [error] = [...(document?.errors ?? []), ...(document?.warnings ?? [])].sort((a, b) => a.pos[0] - b.pos[0]);
  if (error) throw refuse(error.pos[0], causeAt(source.text, error.pos[0], error.code));
  if (!document?.contents) throw refuse(0, 'is empty');
  if (second) throw refuse(second.range[0], 'a second document begins here. Put everything in one');

  const faults: TextFault[] = [];
  const anchors = new Map<string, Node>();
  const targets = new Map<Alias, Node>();
  const blame = (node: Node, detail: string) => faults.push({ offset: node.range?.[0] ?? 0, detail });
  const unused = new Set<Node>();
  visit(document, {
    Node(key, node) {
      if (isAlias(node)) {
        const target = anchors.get(node.source);
        if (!target) return void blame(node, `YAML reads * as an alias, and this one has no anchor. ${QUOTE}`);
        targets.set(node, target);
        unused.delete(target);
        return;
      }
      if (key === 'key' && SLASHES.test(source.text.slice(node.range?.[0], node.range?.[1]))) blame(node, NO_SLASHES);
      if (node.tag === '!') blame(node, `YAML reads ! as the start of a tag. ${QUOTE}`);
      if (node.anchor) anchors.set(node.anchor, node);
      // `password: &two words` would silently lose its first word.
      if (node.anchor && isScalar(node)) unused.add(node);
    },
  });
  for (const node of unused) blame(node, `YAML reads & as an anchor, and nothing uses this one. ${QUOTE}`);
  if (faults.length > 0) throw refuseSource(source, faults);
  return { root: document.contents, targets };
}
