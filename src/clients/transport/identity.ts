import { userInfo } from 'node:os';

/** Who we say we are to a service without Kerberos, by Hadoop's own rule. */
export function hadoopUser(configured: string | undefined): string {
  const named = configured ?? process.env.HADOOP_USER_NAME;
  if (named) return named;
  try {
    return userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    return 'hivestream';
  }
}
