import { execFileSync } from 'node:child_process';
import { PYTHON, until } from './process.js';
import { sipPort } from './sip-port.js';

const PARSER = `import json, sys
from prometheus_client.parser import text_string_to_metric_families as families
print(json.dumps({s.name[8:] + s.labels.get("thread", ""): s.value for f in families(sys.stdin.read()) for s in f.samples}))`;

/** A port for `--metrics`, read through Prometheus's own parser: `handler_calls1` is the calls of thread 1. */
export async function metricsPort() {
  const port = await sipPort();
  const url = `http://127.0.0.1:${port}/metrics`;
  let latest = {};
  const read = async () => {
    const input = await fetch(url).then(
      (response) => response.text(),
      () => '',
    );
    return (latest = JSON.parse(execFileSync(PYTHON, ['-c', PARSER], { input })));
  };
  const shows = (wanted) =>
    until(
      () => `${wanted} in ${JSON.stringify(latest)}`,
      async () => wanted(await read()) && latest,
      60_000,
    );
  return { port, url, read, shows };
}
