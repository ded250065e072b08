import { CLI } from '@grantwell/auth-server/audit/record';
import { type Edit, edit } from '@grantwell/auth-server/storage/edit';
import { openStore, type Store } from '@grantwell/auth-server/storage/store';
import { requireTenant, type Tenant } from '@grantwell/auth-server/tenants/find';
import { messageOf, Unavailable } from '@grantwell/shared/errors';
import { parseInput } from '@grantwell/shared/parse';
import type { z } from 'zod';
import { withStorage } from '../../storage/storage.ts';
import { printable, printableLines } from '../../terminal/print.ts';
import { UsageError } from '../../terminal/usage-error.ts';

export interface TenantOptions {
  tenant: string;
  json?: boolean;
  yes?: boolean;
}

/** Refusals repeat the caller's text. An outage's cause is hidden from HTTP callers, but an operator needs it. */
export function forTerminal(error: unknown): unknown {
  if (error instanceof Unavailable && error.cause)
    return new Error(`Cannot use the database: ${messageOf(error.cause)}`);
  if (error instanceof Error) error.message = printableLines(error.message);
  return error;
}

export function withStore<Result>(work: (store: Store) => Promise<Result>): Promise<Result> {
  return withStorage(async (settings) => {
    const store = await openStore(settings, { timeoutMs: 0, connections: 2 });
    try {
      return await work(store);
    } catch (error) {
      throw forTerminal(error);
    } finally {
      await store.db.close();
    }
  });
}

export interface OpenTenant {
  db: Store['db'];
  tenant: Tenant;
  /** One transaction. Ask any question before it, so that no lock waits on a person. */
  change<Result>(work: (edit: Edit) => Promise<Result>): Promise<Result>;
}

export function withTenant<Result>(id: string, work: (open: OpenTenant) => Promise<Result>): Promise<Result> {
  return withStore(async (store) =>
    work({
      db: store.db,
      tenant: await requireTenant(store.db, store.rootIssuer, id),
      change: (step) => edit(store, id, CLI, step),
    }),
  );
}

/** A malformed argument makes a wrong call, which is found before the database is opened. */
export function parseArguments<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  try {
    return parseInput(schema, input);
  } catch (error) {
    throw new UsageError(printable(messageOf(error)));
  }
}
