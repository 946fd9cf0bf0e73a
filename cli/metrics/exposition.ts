// Prometheus's text format, version 0.0.4. Every name, label and help text is our own, so none needs escaping.

export interface Metric {
  /** One that ends in `_total` is a counter, and any other a gauge. */
  readonly name: string;
  readonly help: string;
  /** One value, or one for each set of labels, such as `thread="0"`. */
  readonly value: number | readonly (readonly [labels: string, value: number])[];
}

export function expose(prefix: string, metrics: readonly Metric[]): string {
  const lines = metrics.flatMap(({ name, help, value }) => [
    `# HELP ${prefix}_${name} ${help}`,
    `# TYPE ${prefix}_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`,
    ...(typeof value === 'number'
      ? [`${prefix}_${name} ${value}`]
      : value.map(([labels, each]) => `${prefix}_${name}{${labels}} ${each}`)),
  ]);
  return `${lines.join('\n')}\n`;
}

export function processMetrics(): Metric[] {
  const { user, system } = process.cpuUsage();
  return [
    { name: 'cpu_seconds_total', help: 'CPU time of the process.', value: (user + system) / 1e6 },
    {
      name: 'resident_memory_bytes',
      help: 'Resident memory of the process.',
      value: process.memoryUsage.rss(),
    },
  ];
}
