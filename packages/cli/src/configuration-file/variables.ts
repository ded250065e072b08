import { messageOf } from '@grantwell/shared/errors';
import { valueOrFile } from '@grantwell/shared/secret-files';
import type { Environment } from '@grantwell/shared/settings';

const MALFORMED = `has a \${ that does not begin \${NAME}. Write $\${ to mean those two characters`;

/** Fills in `${NAME}` from `NAME` or `NAME_FILE`, in one pass: a variable's value is never read for more variables. */
export function fillVariables(text: string, environment: Environment, complain: (detail: string) => void): string {
  return text.replace(/\$\$\{|\$\{(?:([A-Za-z_]\w*)\})?/g, (match, name: string | undefined) => {
    if (match.startsWith('$$')) return match.slice(1);
    try {
      const value = name && valueOrFile(environment, name);
      if (!value) complain(name ? `the variable ${name} is ${value === '' ? 'empty' : 'not set'}` : MALFORMED);
      return value ?? '';
    } catch (error) {
      complain(messageOf(error));
      return '';
    }
  });
}

export const escapeVariables = (text: string): string => text.replace(/\$\{/g, (match) => `$${match}`);
