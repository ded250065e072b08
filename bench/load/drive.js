import { openConnection } from './connection.js';

export const CONNECTIONS = 32;

export const quantile = (sorted, share) => sorted[Math.ceil(sorted.length * share) - 1] ?? Number.NaN;

export function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Every connection repeats `step` with no pause. The clock runs until the last answer, so no work goes uncounted. */
export async function drive(port, step, seconds) {
  const connections = await Promise.all(Array.from({ length: CONNECTIONS }, (_, index) => openConnection(port, index)));
  const [times, failures] = [[], []];
  const [started, cpuBefore] = [performance.now(), process.cpuUsage()];
  const deadline = started + seconds * 1000;

  async function repeat(connection) {
    for (let sent = performance.now(); sent < deadline; sent = performance.now()) {
      if (!connection.isOpen()) return failures.push('the connection was not kept alive');
      try {
        await step(connection);
        times.push(performance.now() - sent);
      } catch (error) {
        failures.push(error.message);
      }
    }
  }

  await Promise.all(connections.map(repeat));
  const ms = performance.now() - started;
  const { user, system } = process.cpuUsage(cpuBefore);
  for (const connection of connections) connection.close();
  const sorted = Float64Array.from(times).sort();
  return {
    rate: (times.length / ms) * 1000,
    p50: quantile(sorted, 0.5),
    p99: quantile(sorted, 0.99),
    /** Near 1, the load was the limit, and not the server. */
    loadBusy: (user + system) / 1000 / ms,
    failures,
  };
}
