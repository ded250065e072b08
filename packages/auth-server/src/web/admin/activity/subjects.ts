import type { AdminSection } from '../console/section.ts';
import { auditLog } from './audit-log.ts';
import { overview } from './overview.ts';

export const activity: AdminSection[] = [overview, auditLog];
