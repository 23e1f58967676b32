import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AVOCET } from '../test/support/command.ts';
import { scratch } from '../test/support/files.ts';

export interface Run {
  seconds: number;
  peakBytes: number;
  stdout: string;
}

const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;

export function requireTools(...tools: string[]): void {
  const missing = tools.filter((tool) => spawnSync('which', [tool], { env: { PATH } }).status !== 0);
  if (missing.length)
    throw new Error(`the benchmark needs ${missing.join(', ')}: apt-get install auditd laurel time`);
}

/** Runs a shell command; its arguments are $1, $2, … */
export function timed(script: string, ...args: string[]): Run {
  const memory = join(scratch(), 'memory');
  const start = performance.now();
  const stdout = execFileSync('time', ['-f', '%M', '-o', memory, 'sh', '-c', script, 'sh', ...args], {
    env: { ...process.env, PATH },
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  return {
    seconds: (performance.now() - start) / 1000,
    peakBytes: Number(readFileSync(memory, 'utf8')) * 1024,
    stdout,
  };
}

export function timedAvocet(...args: string[]): Run {
  return timed('exec "$@"', process.execPath, AVOCET, ...args);
}

export function median(runs: Run[]): Run {
  return runs.toSorted((a, b) => a.seconds - b.seconds)[runs.length >> 1];
}

export function agree(what: string, ours: number, theirs: number): void {
  if (ours !== theirs) throw new Error(`${what}: Avocet says ${ours}, against ${theirs}`);
}

export const inSeconds = (seconds: number): string => `${seconds.toFixed(2)} s`;
export const inMs = (seconds: number): string => `${Math.round(seconds * 1000)} ms`;
export const inMb = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;
