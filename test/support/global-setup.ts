import { isInstalled } from './databases.ts';
import { SERVERS_VARIABLE } from './servers.ts';
import { startTestServers } from './start-servers.ts';

export default async function setup() {
  if (process.env[SERVERS_VARIABLE]) return;
  // On Derby, the transactions of tests that run side by side now and then deadlock.
  const sandbox = await startTestServers({ postgres: isInstalled('postgres') });
  return () => sandbox.stop();
}
