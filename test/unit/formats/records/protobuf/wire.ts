import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { table } from '../harness.ts';

// Builds the wire format piece by piece, also in ways that no encoder would.

export function varint(value: number | bigint) {
  const bytes = [];
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}

export const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const int = (number, value) => joined(varint(number * 8), varint(value));
export const part = (number, ...parts) => joined(varint(number * 8 + 2), varint(joined(...parts).length), ...parts);
export const group = (number, ...parts) => joined(varint(number * 8 + 3), ...parts, varint(number * 8 + 4));
export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

/** Returns the path of the first. */
export function written(files: Record<string, string | Buffer>) {
  const folder = mkdtempSync(join(tmpdir(), 'protobuf-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return join(folder, Object.keys(files)[0]);
}

/** A decoder of the message `Row`. The text is proto3 unless it says otherwise. */
export function rowsOf(text, columns, pipeline = {}) {
  const schemaFile = written({ 'row.proto': /^(syntax|edition)/.test(text) ? text : `syntax = "proto3"; ${text}` });
  return table(columns, { format: { type: 'protobuf', schemaFile, message: 'Row' }, ...pipeline });
}
