export interface Finding {
  check: string;
  /** A warning is about something that may be intended, or that could not be checked. */
  status: 'ok' | 'warning' | 'fault';
  message: string;
  /** What to do about it. */
  mend?: string;
}

export const ok = (check: string, message: string): Finding => ({ check, status: 'ok', message });

function problem(status: 'warning' | 'fault') {
  return (check: string, message: string, mend: string): Finding => ({ check, status, message, mend });
}

export const warning = problem('warning');
export const fault = problem('fault');
