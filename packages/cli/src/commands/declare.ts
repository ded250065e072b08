import type { Command } from 'commander';

/** Gathers an option that may be given several times. */
export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** A command that can answer in JSON. Each example is what follows `grantwell`, or else a whole pipeline. */
export function declare(parent: Command, usage: string, description: string, examples: string[]): Command {
  const lines = examples.map((example) => `  ${example.includes('grantwell ') ? '' : 'grantwell '}${example}`);
  const [summary = ''] = description.split(/\.(?: |$)/);
  return parent
    .command(usage)
    .summary(summary.replace(/^./, (letter) => letter.toLowerCase()))
    .description(description)
    .option('--json', 'print JSON')
    .addHelpText('after', `\nExamples:\n${lines.join('\n')}`);
}

/** A command that works on one tenant. */
export const declareInTenant = (...args: Parameters<typeof declare>): Command =>
  declare(...args).option('--tenant <id>', 'the tenant', 'default');

export const YES = ['-y, --yes', 'do not ask first (only a terminal is ever asked)'] as const;
