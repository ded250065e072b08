import { nameKey } from '../fields/names.ts';

let common: Promise<Set<string>> | undefined;

/** Common passwords, all in lower case. */
const loadCommon = async (): Promise<Set<string>> =>
  new Set((await import('@zxcvbn-ts/language-common')).dictionary['passwords-common']);

const ROWS = ['abcdefghijklmnopqrstuvwxyz', '01234567890', 'qwertyuiop', 'asdfghjkl', 'zxcvbnm', '!@#$%^&*()'];

/** Fewer characters than this are soon guessed, whatever they are. */
const FEW = 6;

const follows = (a: string, b: string): boolean =>
  a === b || ROWS.some((row) => row.includes(a + b) || row.includes(b + a));

/** One or two runs along the alphabet, the digits or a row of keys, such as `abcdef654321`. */
function isSequence(text: string): boolean {
  const characters = [...text];
  return characters.slice(1).filter((next, index) => !follows(characters[index] as string, next)).length <= 1;
}

/** The shortest start that, said twice or more, makes the whole text. */
function repeatedPart(text: string): string | undefined {
  for (let length = 1; length <= text.length / 2; length++) {
    if (text.startsWith(text.slice(length))) return text.slice(0, length);
  }
  return undefined;
}

/** The words in a user's names, longest first, so that a whole address is removed before its parts are. */
function wordsOf(names: string[]): string[] {
  const words = names.map(nameKey).flatMap((name) => [name, ...name.split(/[^\p{L}\p{M}\p{N}]+/u)]);
  return words.filter((word) => word.length >= 3).sort((a, b) => b.length - a.length);
}

/** NIST SP 800-63B §5.1.1.2. Says why a password would be among the first tried, if it would. */
export async function whyGuessable(password: string, names: string[]): Promise<string | undefined> {
  common ??= loadCommon();
  const list = await common;
  const isCommon = (text: string): boolean => list.has(text) || list.has(text.replace(/[\p{P}\p{S}]{1,3}$/u, ''));
  const isWeak = (text: string): boolean => [...text].length < FEW || isCommon(text) || isPattern(text);
  function isPattern(text: string): boolean {
    const part = repeatedPart(text);
    return isSequence(text) || (part !== undefined && isWeak(part));
  }

  const plain = nameKey(password);
  if (isCommon(plain)) return 'is one that many people use, so it is easy to guess';
  if (isPattern(plain)) return 'is a repeat or a sequence, so it is easy to guess';
  const rest = wordsOf(names).reduce((text, word) => text.replaceAll(word, ''), plain);
  if (rest !== plain && isWeak(rest)) return 'is little more than the name of the user or the site';
  return undefined;
}
