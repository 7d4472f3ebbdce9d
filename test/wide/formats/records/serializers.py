"""Writes records with Confluent's own serializers: serializers.py BROKER REGISTRY SAMPLES TOPIC_PREFIX"""

import json
import sys
from pathlib import Path

from confluent_kafka import Producer
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent import meta_pb2  # noqa: F401
from confluent_kafka.schema_registry.confluent.type import decimal_pb2  # noqa: F401
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from google.protobuf import duration_pb2, struct_pb2, timestamp_pb2, wrappers_pb2  # noqa: F401
from google.type import date_pb2, timeofday_pb2  # noqa: F401
from grpc_tools import protoc

broker, url, samples, prefix = sys.argv[1:]
pool = descriptor_pool.Default()

# protoc takes the well-known types from the modules above.
known = descriptor_pb2.FileDescriptorSet()
for module in [module for name, module in globals().copy().items() if name.endswith("_pb2")]:
    module.DESCRIPTOR.CopyToProto(known.file.add())
Path("known.desc").write_bytes(known.SerializeToString())
arguments = [f"-I{samples}", "--descriptor_set_in=known.desc", "-oorder.desc", "shop/money.proto", "shop/order.proto"]
assert protoc.main(["protoc", *arguments]) == 0
for file in descriptor_pb2.FileDescriptorSet.FromString(Path("order.desc").read_bytes()).file:
    pool.AddSerializedFile(file.SerializeToString())

Order, Line, Refund = [
    message_factory.GetMessageClass(pool.FindMessageTypeByName(f"shop.{name}"))
    for name in ["Order", "Order.Line", "Refund"]
]
order = text_format.Parse(Path(samples, "order.txtpb").read_text("utf-8"), Order())
item = {"id": 9007199254740993, "name": "é 🐝"}
AVRO = {"type": "record", "name": "Item", "fields": [{"name": "id", "type": "long"}, {"name": "name", "type": "string"}]}
JSON = {"title": "Item", "type": "object", "properties": {"id": {"type": "integer"}, "name": {"type": "string"}}}

producer = Producer({"bootstrap.servers": broker})


def send(name, serializer, value):
    topic, headers = f"{prefix}.{name}", []
    data = serializer(value, SerializationContext(topic, MessageField.VALUE, headers))
    producer.produce(topic, data, headers=headers)


def send_all(kind, client, conf):
    send(f"{kind}.avro", AvroSerializer(client, json.dumps(AVRO), conf=conf), item)
    send(f"{kind}.json", JSONSerializer(json.dumps(JSON), client, conf=conf), item)
    send(f"{kind}.protobuf", ProtobufSerializer(Refund, client, conf), Refund(id=item["id"]))


registry = SchemaRegistryClient({"url": url})
send_all("prefix", registry, {})
send("orders", ProtobufSerializer(Order, registry), order)
send("lines", ProtobufSerializer(Line, registry), order.lines[0])
producer.produce(f"{prefix}.bare", order.SerializeToString())

# Apicurio gives no GUIDs, so the client's own mock does, and its schemas are handed to the test.
mock = SchemaRegistryClient.new_client({"url": "mock://"})
send_all("header", mock, {"schema.id.serializer": header_schema_id_serializer})
versions = [mock.get_latest_version(subject) for subject in mock.get_subjects()]
entries = [{"subject": each.subject, "guid": each.guid, **each.schema.to_dict()} for each in versions]
Path("guids.json").write_text(json.dumps(entries))
assert producer.flush(60) == 0
