import io.apicurio.registry.serde.avro.AvroKafkaSerializer;
import java.util.Map;
import org.apache.avro.Schema;
import org.apache.avro.SchemaBuilder;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Writes a record with each kind of id in Apicurio's headers: BROKER REGISTRY TOPIC_PREFIX */
public class ApicurioProducer {
  public static void main(String[] args) throws Exception {
    Schema part = SchemaBuilder.record("Part").fields().requiredInt("n").endRecord();
    Schema item = SchemaBuilder.record("Item").fields()
        .requiredLong("id").name("part").type(part).noDefault().endRecord();
    var value = new GenericRecordBuilder(item)
        .set("id", 0L).set("part", new GenericRecordBuilder(part).set("n", 7).build()).build();
    for (String kind : new String[] {"contentId", "globalId"}) {
      Map<String, Object> settings = Map.of(
          "bootstrap.servers", args[0],
          "key.serializer", StringSerializer.class,
          "value.serializer", AvroKafkaSerializer.class,
          "apicurio.registry.url", args[1],
          "apicurio.registry.auto-register", true,
          "apicurio.registry.use-id", kind);
      try (var producer = new KafkaProducer<String, Object>(settings)) {
        producer.send(new ProducerRecord<>(args[2] + "." + kind, value)).get();
      }
    }
    System.exit(0);
  }
}
