import type { JarSet } from '../../src/sandbox/jars.ts';
import type { Settings } from '../../src/sandbox/settings.ts';

/** The plugin that `avroConverter` needs, for `startConnect`. */
export const AVRO_PLUGIN: JarSet = {
  title: 'Apicurio converter 2.3.1',
  artifacts: ['io.apicurio:apicurio-registry-utils-converter:2.3.1.Final'],
  exclusions: ['io.apicurio:apicurio-registry-serdes-jsonschema-serde', 'org.apache.kafka:*'],
};

/** For a connector's values or keys, in Avro with Confluent's framing. `registry` is Apicurio's own API. */
export function avroConverter(registry: string, part: 'key' | 'value' = 'value'): Settings {
  const own = {
    url: registry,
    'auto-register': true,
    'as-confluent': true,
    'use-id': 'contentId',
    'headers.enabled': false,
  };
  return {
    'schema.name.adjustment.mode': 'avro',
    [`${part}.converter`]: 'io.apicurio.registry.utils.converter.AvroConverter',
    ...Object.fromEntries(
      Object.entries(own).map(([key, value]) => [`${part}.converter.apicurio.registry.${key}`, value]),
    ),
  };
}
