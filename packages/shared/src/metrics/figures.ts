// A process runs one server, and Prometheus scrapes a process, so metrics are the one kind of module-level state.

export interface Sample {
  /** Set only where it differs from the figure's name, as in a histogram. */
  metricName?: string;
  labels: Record<string, string | number>;
  value: number;
}

/** Plain data, so that a worker can send it to its supervisor. */
export interface Figure {
  name: string;
  help: string;
  type: 'counter' | 'gauge' | 'histogram';
  values: Sample[];
}

type Read = () => number | Sample[] | Promise<number | Sample[]>;

const sources = new Map<string, () => Promise<Figure>>();

/** Adds a figure that is read at each scrape. One that cannot be read is left empty, and the others still come. */
export function measure(type: Figure['type'], name: string, help: string, read: Read): void {
  sources.set(name, async () => {
    try {
      const values = await read();
      return { name, help, type, values: typeof values === 'number' ? [{ labels: {}, value: values }] : values };
    } catch {
      return { name, help, type, values: [] };
    }
  });
}

/**
 * Returns a function that counts one event, or with 0 only starts its series. Its label values must come from a
 * fixed set, never from a caller.
 */
export function counter(name: string, help: string, label: string): (value: string, events?: number) => void {
  const counts = new Map<string, number>();
  measure('counter', name, help, () => [...counts].map(([key, value]) => ({ labels: { [label]: key }, value })));
  return (value, events = 1) => void counts.set(value, (counts.get(value) ?? 0) + events);
}

export const readFigures = (): Promise<Figure[]> => Promise.all([...sources.values()].map((read) => read()));

const cpuSeconds = ({ user, system } = process.cpuUsage()): number => (user + system) / 1e6;
const busySeconds = (): number => performance.eventLoopUtilization().active / 1000;

measure('counter', 'process_cpu_seconds_total', 'CPU time, in all threads.', () => cpuSeconds());
measure('gauge', 'process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss());
measure('gauge', 'process_start_time_seconds', 'When the process began.', () => performance.timeOrigin / 1000);
measure('gauge', 'nodejs_heap_size_used_bytes', 'JavaScript heap in use.', () => process.memoryUsage().heapUsed);
measure('counter', 'nodejs_eventloop_busy_seconds_total', 'Time that the event loop was not idle.', busySeconds);
