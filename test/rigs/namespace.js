import { spawnSync } from 'node:child_process';
import { needsPackages, needsRoot } from './debian.js';

export const inNamespace = () => process.env.CAPSTAN_IN_NAMESPACE === '1';

/**
 * Reruns this test file in network, mount and process namespaces of its own, and exits as that run does. There only
 * loopback exists, the standard ports are free, and nothing outlives the file. Call it before the first test and after
 * any `needsPackages`, which needs the network. It returns the `skip` option for the file's tests.
 */
export function enterNamespace() {
  if (inNamespace()) return false;
  const skip = needsRoot('to make a network namespace') || needsPackages('iproute2');
  if (skip) return skip;
  const unshare = ['unshare', '--net', '--pid', '--mount-proc', '--kill-child'];
  // The shell stays as process 1, to reap orphans.
  const shell = ['sh', '-c', 'ip link set lo up && "$@"; exit $?', 'sh'];
  const rerun = [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  const { status } = spawnSync('setpriv', ['--pdeathsig', 'KILL', ...unshare, ...shell, ...rerun], {
    stdio: 'inherit',
    env: { ...process.env, CAPSTAN_IN_NAMESPACE: '1' },
  });
  return process.exit(status ?? 1);
}
