import { buildOnce } from './build.ts';
import { SERVERS_VARIABLE } from './servers.ts';
import { startTestServers } from './start-servers.ts';

export default async function setup() {
  buildOnce();
  if (process.env[SERVERS_VARIABLE]) return;
  const sandbox = await startTestServers();
  return () => sandbox.stop();
}
