import {
  CLI,
  openStore,
  requireTenant,
  type Store,
  type Tenant,
  type Transact,
  transact,
  type UnitOfWork,
} from '@grantwell/auth-server';
import { messageOf } from '@grantwell/shared/errors';
import { parseInput } from '@grantwell/shared/parse';
import type { z } from 'zod';
import { withStorage } from '../../storage/storage.ts';
import { forTerminal, printable } from '../../terminal/print.ts';
import { UsageError } from '../../terminal/usage-error.ts';

export interface CommonOptions {
  json?: boolean;
  yes?: boolean;
}

export type TenantOptions = CommonOptions & { tenant: string };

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
  /** Runs one unit of work. Ask for any confirmation first, so that no lock is held while a person answers. */
  change: Transact;
}

export function withTenant<Result>(id: string, work: (open: OpenTenant) => Promise<Result>): Promise<Result> {
  return withStore(async (store) =>
    work({
      db: store.db,
      tenant: await requireTenant(store.db, store.rootIssuer, id),
      change: (step) => transact(store, id, CLI, step),
    }),
  );
}

/** For a command that makes one change to a tenant, and has nothing to read or ask first. */
export const changeTenant = <Result>(id: string, work: (unit: UnitOfWork) => Promise<Result>): Promise<Result> =>
  withTenant(id, ({ change }) => change(work));

/** Reports a malformed argument as a usage error (exit status 2). Call it before the database is opened. */
export function parseArguments<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  try {
    return parseInput(schema, input);
  } catch (error) {
    throw new UsageError(printable(messageOf(error)));
  }
}
