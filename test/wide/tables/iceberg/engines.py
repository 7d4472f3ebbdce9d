"""Lends Spark and pyiceberg to the tests. A line in is {"action", ...}, and a line out is {"result"} or {"error"}.

Arguments: port, the metastore's address, and the class path of Iceberg's runtime for Spark.
"""

import datetime
import decimal
import json
import socketserver
import sys
import traceback

import pyarrow
from pyiceberg.catalog.hive import HiveCatalog
from pyiceberg.expressions import AlwaysTrue, EqualTo, IsNaN, IsNull
from pyspark.sql import SparkSession

port, metastore, classpath = sys.argv[1:]
catalog = HiveCatalog("hive", uri=metastore)
settings = {
    "spark.driver.extraClassPath": classpath,
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.extensions": "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
    "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
    "spark.sql.catalog.ice.type": "hive",
    "spark.sql.catalog.ice.uri": metastore,
    "spark.sql.catalog.ice.cache-enabled": "false",
}
spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()


def shown(value):
    """A scalar is text, with bytes in hexadecimal. A map is its pairs."""
    if value is None:
        return None
    if hasattr(value, "asDict"):
        return shown(value.asDict())
    if isinstance(value, dict):
        return {str(name): shown(member) for name, member in value.items()}
    if isinstance(value, (list, tuple)):
        return [shown(each) for each in value]
    if isinstance(value, (bytes, bytearray)):
        return value.hex()
    if isinstance(value, (bool, float)):
        return json.dumps(value)
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    return format(value, "f") if isinstance(value, decimal.Decimal) else str(value)


def filter_of(ask):
    if "column" not in ask:
        return AlwaysTrue()
    column, kind, value = ask["column"], ask["type"], ask.get("value")
    if value is None:
        return IsNull(column)
    if kind in ("float", "double"):
        return IsNaN(column) if value == "NaN" else EqualTo(column, float(value))
    if kind.startswith("timestamp"):
        return EqualTo(column, datetime.datetime.fromisoformat(value).isoformat())
    if kind == "binary" or kind.startswith("fixed"):
        return EqualTo(column, bytes.fromhex(value))
    return EqualTo(column, json.loads(value) if kind in ("boolean", "int", "long") else value)


def act(ask):
    if ask["action"] == "sql":
        return [shown(row) for row in spark.sql(ask["sql"]).collect()]
    table = catalog.load_table(ask["table"])
    if ask["action"] == "rows":
        return shown(table.scan(row_filter=filter_of(ask)).to_arrow().to_pylist())
    if ask["action"] == "append":
        table.append(pyarrow.Table.from_pylist(ask["rows"], schema=table.schema().as_arrow()))
    elif ask["action"] == "delete":
        table.delete(ask["where"])
    elif ask["action"] == "rewrite":
        table.overwrite(table.scan().to_arrow())
    elif ask["action"] == "expire":
        table.maintenance.expire_snapshots().older_than(datetime.datetime.now(datetime.timezone.utc)).commit()
    else:
        raise ValueError(ask["action"])


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        line = self.rfile.readline()
        if not line:
            return
        try:
            reply = {"result": act(json.loads(line))}
        except Exception as error:
            reply = {"error": f"{error}\n{traceback.format_exc()}"}
        self.wfile.write(json.dumps(reply).encode())


socketserver.TCPServer(("127.0.0.1", int(port)), Handler).serve_forever()
