// Makes a fresh clone ready: npm packages and a build. --peers adds the Debian packages that the tests
// talk to, and --linters those that scripts/lint.sh runs.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { root, run } from './run.js';

const LINTERS = ['black', 'clang-format', 'pyflakes3', 'shellcheck'];
/** Debian starts these on installation. The tests start their own, on private addresses. */
const DAEMONS = ['coturn', 'kamailio', 'rtpengine-daemon'];

/** @param {string[]} command */
function runAsRoot(...command) {
  run(process.getuid?.() === 0 ? 'env' : 'sudo', 'DEBIAN_FRONTEND=noninteractive', ...command);
}

/** @param {string[]} packages */
function installDebianPackages(packages) {
  const query = spawnSync('dpkg-query', ['-W', '-f=${db:Status-Status} ${Package}\n'], { encoding: 'utf8' });
  if (query.error) {
    console.error(`No dpkg here. Install your system's equivalents of: ${packages.join(' ')}`);
    return;
  }
  const states = new Set(query.stdout.split('\n'));
  const missing = packages.filter((name) => !states.has(`installed ${name}`));
  if (missing.length === 0) return;
  console.error(`Installing missing Debian packages: ${missing.join(' ')}`);
  runAsRoot('apt-get', 'update', '-qq');
  runAsRoot('apt-get', 'install', '-qq', '--no-install-recommends', ...missing);
  const started = missing.filter((name) => DAEMONS.includes(name));
  if (started.length > 0 && existsSync('/run/systemd/system'))
    runAsRoot('systemctl', 'disable', '--now', ...started);
}

function installNpmPackages() {
  const installed = statSync('node_modules/.package-lock.json', { throwIfNoEntry: false });
  if (installed && installed.mtimeMs >= statSync('package-lock.json').mtimeMs) return;
  // An npm that runs this script passes its own options down, such as --omit=dev and --global.
  run('npm', 'ci', '--include=dev', '--no-global', '--ignore-scripts', '--no-audit', '--no-fund');
}

process.chdir(root);

const peers = readFileSync('test/debian-packages.txt', 'utf8').match(/^[^#\s]+/gm) ?? [];
const wanted = [
  ...(process.argv.includes('--peers') ? peers : []),
  ...(process.argv.includes('--linters') ? LINTERS : []),
];
if (wanted.length > 0) installDebianPackages(wanted);
installNpmPackages();
await import('./build.js');
