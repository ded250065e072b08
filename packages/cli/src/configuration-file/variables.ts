import type { Environment } from '@grantwell/shared/settings';

const MALFORMED = `has a \${ that does not begin \${NAME}. Write $\${ to mean those two characters`;

/** Fills in `${NAME}`, in one pass: a variable's value is never read for more variables. */
export function fillVariables(text: string, environment: Environment, complain: (detail: string) => void): string {
  return text.replace(/\$\$\{|\$\{(?:([A-Za-z_]\w*)\})?/g, (match, name: string | undefined) => {
    if (match.startsWith('$$')) return match.slice(1);
    const value = name && Object.hasOwn(environment, name) ? environment[name] : undefined;
    if (!value) complain(name ? `the variable ${name} is ${value === '' ? 'empty' : 'not set'}` : MALFORMED);
    return value ?? '';
  });
}

export const escapeVariables = (text: string): string => text.replace(/\$\{/g, (match) => `$${match}`);
