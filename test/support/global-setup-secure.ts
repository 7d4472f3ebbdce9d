import { buildOnce } from './build.ts';
import { hasKerberos } from './kdc.ts';
import { SECURE_VARIABLE } from './secure.ts';
import { startSecureServers } from './start-secure-servers.ts';

export default async function setup() {
  buildOnce();
  if (process.env[SECURE_VARIABLE] || !hasKerberos) return;
  const sandbox = await startSecureServers();
  return () => sandbox.stop();
}
