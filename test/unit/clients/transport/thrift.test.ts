import fc from 'fast-check';
import thrift from 'thrift';
import { describe, expect, test } from 'vitest';
import { withoutStackTrace } from '../../../../src/clients/transport/java-errors.ts';
import { MessageScanner } from '../../../../src/clients/transport/thrift-scanner.ts';
import {
  type Fields,
  flag,
  int,
  long,
  longs,
  readStruct,
  Struct,
  struct,
  structs,
  text,
  textMap,
  texts,
  writeStruct,
} from '../../../../src/clients/transport/thrift-struct.ts';
import {
  type ProtocolName,
  protocolOver,
  WireReader,
  WireType,
  WireWriter,
} from '../../../../src/clients/transport/thrift-wire.ts';

const { fields: anyFields } = fc.letrec((tie) => ({
  fields: fc.dictionary(fc.integer({ min: 1, max: 40 }).map(String), tie('value'), { maxKeys: 5 }),
  value: fc.oneof(
    { maxDepth: 3 },
    fc.boolean().map(flag),
    fc.integer().map(int),
    fc.maxSafeInteger().map(long),
    fc.integer({ min: -128, max: 127 }).map((value) => ({ type: WireType.BYTE, value })),
    fc.string({ unit: 'binary' }).map(text),
    fc.uint8Array().map((bytes) => ({ type: WireType.STRING, value: Buffer.from(bytes) })),
    fc.array(fc.maxSafeInteger(), { maxLength: 20, size: 'max' }).map(longs),
    fc.dictionary(fc.string(), fc.string()).map(textMap),
    tie('fields').map((fields) => struct(fields as Fields)),
    fc.array(tie('fields'), { maxLength: 3 }).map((items) => structs(items as Fields[])),
  ),
}));

function encode(protocol: ProtocolName, body: Struct) {
  const writer = new WireWriter();
  const output = protocolOver(protocol, writer);
  output.writeMessageBegin('call', thrift.Thrift.MessageType.REPLY, 1);
  writeStruct(output, body);
  return writer.take();
}

function decode(protocol: ProtocolName, bytes: Buffer) {
  const input = protocolOver(protocol, new WireReader(bytes));
  input.readMessageBegin();
  return readStruct(input);
}

describe.each(['binary', 'compact'] as const)('the %s protocol', (protocol) => {
  const forAnyMessage = (predicate: (bytes: Buffer) => void) =>
    fc.assert(
      fc.property(anyFields, (fields) => void predicate(encode(protocol, new Struct(fields as Fields)))),
      { seed: 6, numRuns: 60 },
    );

  test('writes back any struct exactly as it was read', () => {
    forAnyMessage((bytes) => expect(encode(protocol, decode(protocol, bytes))).toEqual(bytes));
  });

  test('finds the end of a message that comes a byte at a time', () => {
    forAnyMessage((bytes) => {
      const scanner = new MessageScanner(protocol);
      let received = 0;
      while (received < bytes.length && scanner.advance(bytes.subarray(0, received)) === undefined) received++;
      expect([received, scanner.advance(Buffer.concat([bytes, bytes]))]).toEqual([bytes.length, bytes.length]);
    });
  });

  test('sees a field only under its own wire type', () => {
    const sent = new Struct({ 1: texts(['a']), 2: long(-(2 ** 40)), 3: textMap({}), 4: text('\ufeffé') });
    const read = decode(protocol, encode(protocol, sent));
    expect([read.long(1), read.longs(1), read.text(2), read.int(2)]).toEqual([undefined, [], undefined, undefined]);
    expect([read.texts(1), read.long(2), read.textMap(3), read.text(4)]).toEqual([['a'], -(2 ** 40), {}, '\ufeffé']);
  });
});

test('a Java message loses its stack and keeps its root cause', () => {
  const message = [
    'Unable to lock java.sql.SQLException: no connection.',
    '\tat org.apache.Pool.get(Pool.java:1)',
    'Caused by: java.net.ConnectException: Connection refused',
    '\t... 20 more',
  ].join('\n');
  expect(withoutStackTrace(message)).toBe('Unable to lock no connection: Connection refused');
});
