/** The command was called wrongly. It ends with exit status 2, where any other error gives 1. */
export class UsageError extends Error {}
