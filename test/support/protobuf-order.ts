import { fileURLToPath } from 'node:url';

export const ORDER_FOLDER = fileURLToPath(new URL('samples/protobuf', import.meta.url));

/** For each field of shop.Order: its column in a new table, and how Hive must show the value in order.txtpb. */
const ORDER = {
  counts: ['map<string,int>', '{"a":-1}'],
  id: ['bigint', '9007199254740993'],
  serial: ['decimal(20,0)', '18446744073709551615'],
  name: ['string', 'é 🐝'],
  state: ['string', 'PAID'],
  lines: [
    'array<struct<sku:string,price:struct<currency:string,cents:bigint>>>',
    '[{"sku":"bolt","price":{"currency":"EUR","cents":-250}},{"sku":"","price":{"currency":"USD","cents":null}}]',
  ],
  deltas: ['array<int>', '[-1,2]'],
  weight: ['float', '0.1'],
  token: ['binary', 'abc'],
  unset: ['int', '0'],
  absent: ['int', null],
  email: ['string', null],
  phone: ['bigint', '4294967295'],
  placed: ['timestamp', '2026-01-02 03:04:05.123456789'],
  waited: ['decimal(21,9)', '90.500000000'],
  gift: ['boolean', 'false'],
  extra: ['string', '{"k":[1.5,null]}'],
  due: ['date', '1900-01-02'],
  slot: ['string', '13:05:00'],
  total: ['decimal(12,2)', '-26588.24'],
};

const picked = (index) => Object.fromEntries(Object.entries(ORDER).map(([name, both]) => [name, both[index]]));
export const ORDER_COLUMNS = picked(0);
export const ORDER_VALUES = picked(1);
