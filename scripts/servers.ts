// Keeps the tests' servers up until Ctrl-C, so that single tests start at once. `secure` gives the Kerberised ones.
import { SECURE_VARIABLE } from '../test/support/secure.ts';
import { SERVERS_VARIABLE } from '../test/support/servers.ts';
import { startSecureServers } from '../test/support/start-secure-servers.ts';
import { startTestServers } from '../test/support/start-servers.ts';

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit());
const secure = process.argv.includes('secure');
const sandbox = await (secure ? startSecureServers() : startTestServers());
const variable = secure ? SECURE_VARIABLE : SERVERS_VARIABLE;
console.error(`The logs are in ${sandbox.folder}. In the shell that runs the tests:`);
console.log(`export ${variable}='${process.env[variable]}'`);
