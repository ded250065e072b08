import { z } from 'zod';
import { label } from './schemas.ts';

/** What makes two names the same: case, Unicode form, invisible characters and outer spaces do not count. */
export function nameKey(name: string): string {
  return name
    .normalize('NFKC')
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .toLowerCase()
    .normalize('NFKC')
    .replace(/\s+/g, ' ')
    .trim();
}

/** Alphabets with letters that look the same as each other's. */
const ALPHABETS = [/\p{sc=Latin}/u, /\p{sc=Cyrillic}/u, /\p{sc=Greek}/u, /\p{sc=Armenian}/u, /\p{sc=Cherokee}/u];

const keepsToOneAlphabet = (name: string): boolean =>
  !/\P{ASCII}/u.test(name) ||
  nameKey(name)
    .split('@')
    .every((part) => ALPHABETS.filter((alphabet) => alphabet.test(part)).length <= 1);

const ONE_ALPHABET = 'must not mix alphabets that look alike, such as Latin and Cyrillic';

/** Lower-case letters that pass for Latin ones, above the letters that they pass for. */
const CONFUSABLES = 'аеорсухіјѕһԁԛԝӏαικνορυχıɑɡ';
const LATIN = 'aeopcyxijshdqwlaikvopuxiag';

/** A name's confusable skeleton (UTS #39). No two accounts share one, so a Cyrillic `асе` cannot pose as `ace`. */
export const skeletonOf = (name: string): string =>
  nameKey(name).replace(/\P{ASCII}/gu, (letter) => LATIN[CONFUSABLES.indexOf(letter)] ?? letter);

export const username = label
  .normalize('NFC')
  .refine((name) => nameKey(name) !== '', 'must have a visible character')
  .refine((name) => Buffer.byteLength(nameKey(name)) <= 1000, 'is too long')
  .refine(keepsToOneAlphabet, ONE_ALPHABET);

export const email = z
  .string()
  .trim()
  .normalize('NFC')
  .max(254, 'is limited to 254 characters')
  .regex(/^[^\s\p{C}@<>()[\]\\,;:"]+@[\p{L}\p{M}\p{N}-]+(\.[\p{L}\p{M}\p{N}-]+)*$/u, 'must be an email address')
  .refine(keepsToOneAlphabet, ONE_ALPHABET);

/** It becomes `sub`, which OpenID Connect Core §2 limits to 255 ASCII characters. */
export const userId = z.string().regex(/^[!-~]{1,255}$/, 'must be up to 255 printable ASCII characters, with no space');
