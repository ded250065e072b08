import { Refusal } from '@grantwell/shared/errors';

/** One step of a path, as the most literal server reads it and as the most forgiving one does. */
export interface Segment {
  exact: string;
  loose: string;
}

/** Some servers drop `;` and what follows it. Others decode first, and then find a query or a fragment. */
const SUFFIX = /[;?#].*/s;

const ambiguous = (what: string): Refusal =>
  new Refusal(400, `The path has ${what}, which servers read in different ways.`, { code: 'ambiguous_path' });

function decode(exact: string): string {
  try {
    return decodeURIComponent(exact).normalize('NFKD').replace(/\p{M}/gu, '');
  } catch {
    throw ambiguous('percent-encoding that is not UTF-8');
  }
}

/** Windows drops the dots and spaces at the end of a name. */
function trimName(name: string): string {
  let end = name.length;
  while (end > 0 && /[.\s]/.test(name.charAt(end - 1))) end--;
  return name.slice(0, end).trimStart();
}

function readSegment(exact: string, isLast: boolean): Segment {
  const text = decode(exact);
  if (/[/\\]/.test(text)) throw ambiguous('a backslash or an encoded slash');
  if (/\p{Cc}/u.test(text)) throw ambiguous('a control character');
  if (/%(u|[\da-f]{2})/i.test(text)) throw ambiguous('double percent-encoding');
  if (/^\([a-z]\(/i.test(text)) throw ambiguous("ASP.NET's mark of a cookieless session");
  if (!isLast && SUFFIX.test(text)) throw ambiguous('a ";", "?" or "#" before its last segment');
  const name = text.replace(SUFFIX, '');
  const loose = trimName(name).toLowerCase().toUpperCase();
  if (!loose && name.includes('.')) throw ambiguous('a dot segment');
  if (!loose && !isLast) throw ambiguous('a doubled slash');
  return { exact: exact.replace(/%../g, (escaped) => escaped.toUpperCase()), loose };
}

/** Refuses a path unless all servers would split it at the same places. A trailing slash gives an empty last segment. */
export function readPath(path: string): Segment[] {
  if (!/^\/[!"$-~]*$/.test(path)) throw ambiguous('no leading slash, or a character that needs percent-encoding');
  const parts = path.slice(1).split('/');
  return parts.map((part, index) => readSegment(part, index === parts.length - 1));
}

const isWild = (segment: Segment | undefined): boolean => segment?.exact === '*';

/** Whether every server would take the path for one that the pattern covers. */
export function surelyMatches(pattern: Segment[], path: Segment[], ignoreCase: boolean): boolean {
  const open = isWild(pattern.at(-1));
  if (open ? path.length < pattern.length : path.length !== pattern.length) return false;
  return pattern.every((wanted, index) => {
    const exact = path[index]?.exact ?? '';
    return isWild(wanted) || (ignoreCase ? exact.toLowerCase() === wanted.exact.toLowerCase() : exact === wanted.exact);
  });
}

/** Whether some server might take the path for one that the pattern covers. Rails reads `/users.json` as `/users`. */
export function mayMatch(pattern: Segment[], path: Segment[]): boolean {
  const open = isWild(pattern.at(-1));
  const wanted = (open ? pattern.slice(0, -1) : pattern).filter(({ loose }) => loose);
  const given = path.map(({ loose }) => loose).filter(Boolean);
  if (open ? given.length < wanted.length : given.length !== wanted.length) return false;
  return wanted.every((segment, index) => {
    const name = given[index] ?? '';
    return (
      isWild(segment) || name === segment.loose || (index === given.length - 1 && name.startsWith(`${segment.loose}.`))
    );
  });
}

/** `/orders` for `/orders/`, `/orders/;x` and `/orders/.json`. Nothing for a path that ends in a name. */
export function withoutEmptyEnd(path: Segment[]): Segment[] | undefined {
  if (!/^(\.|$)/.test(path.at(-1)?.loose ?? '')) return undefined;
  return path.length > 1 ? path.slice(0, -1) : readPath('/');
}
