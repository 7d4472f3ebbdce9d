import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

// What the system knows of a process that is not our child: from /proc on Linux, and from `ps` on macOS.

/** Empty if there is no such process. Linux empties it as a process starts to end, while its ports are still open. */
export function commandLineOf(pid: number): string {
  return hasProc() ? fromProc(pid, 'cmdline') : fromPs(pid, 'args');
}

/** Whether it has let go of its ports and files. A zombie has, once its last thread has ended too. */
export function hasEnded(pid: number): boolean {
  if (!hasProc()) return /^(Z|$)/.test(fromPs(pid, 'stat'));
  const status = fromProc(pid, 'status');
  return status === '' || (/^State:\s+Z/m.test(status) && /^Threads:\s+1$/m.test(status));
}

function hasProc(): boolean {
  return existsSync('/proc/self');
}

function fromProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

function fromPs(pid: number, column: string): string {
  return spawnSync('ps', ['-ww', '-o', `${column}=`, '-p', String(pid)], { encoding: 'utf8' }).stdout.trim();
}
