import { expect, test } from 'vitest';
import { pipelineSchema } from '../../../../src/config/pipeline.ts';
import { assertOrderCertain } from '../../../../src/pipeline/kafka/truncates.ts';

/** The source table `Orders` is truncated in the first topic. */
function truncating(table: string, names: string[]) {
  const config = pipelineSchema.parse({ name: 'p', topicPattern: '.*', envelope: 'canal', mode: 'upsert', table });
  const topics = names.map((topic) => ({ topic, partitionCount: 1 }));
  return () => assertOrderCertain([{ topic: names[0], partition: 0, offset: 5, table: 'Orders' }], config, topics);
}

test.each([
  ['db.{$table}', 'shop'],
  ['db.{$table}', 'shop.public.Orders', 'shop.public.old_orders'],
  ['db.{$table}', 'shop_orders', 'shop_carts'],
  ['db.{$table}', 'orders', 'backorders'],
  ['db.{$topic}_{$table}', 'east', 'west'],
])('a truncate is applied for %s if it comes in %s', (table, ...topics) => {
  expect(truncating(table, topics)).not.toThrow();
});

test.each([
  ['db.orders', 'shop.public.orders', 'shop.public.carts'],
  ['db.{$table}', 'shop.east.orders', 'shop.west.ORDERS'],
  ['db.{$table}', 'shop_east_orders', 'shop_west_orders'],
  ['db.{$table}', 'orders', 'west.orders'],
  ['db.{$table}', 'shop.east', 'shop.west'],
  ['db.{$table}', 'backorders', 'west'],
  ['db.{$topic}', 'orders', 'Orders'],
])('a truncate stops %s if it comes in %s, beside %s', (table, ...topics) => {
  expect(truncating(table, topics)).toThrow(`the topic ${topics[1]} may feed the same table`);
});
