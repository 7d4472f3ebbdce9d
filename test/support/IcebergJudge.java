import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.*;
import java.io.*;
import java.net.*;
import java.nio.ByteBuffer;
import java.util.*;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.hadoop.conf.Configuration;
import org.apache.iceberg.*;
import org.apache.iceberg.catalog.TableIdentifier;
import org.apache.iceberg.data.*;
import org.apache.iceberg.data.Record;
import org.apache.iceberg.data.parquet.GenericParquetReaders;
import org.apache.iceberg.deletes.PositionDelete;
import org.apache.iceberg.expressions.*;
import org.apache.iceberg.hive.HiveCatalog;
import org.apache.iceberg.io.*;
import org.apache.iceberg.parquet.Parquet;
import org.apache.iceberg.types.*;

/**
 * Lends Iceberg's own library to the tests: it reads what we write, and acts as the table's other users.
 * A line in is {"metastore", "table", "action", ...}, and a line out is {"result"} or {"error"}.
 *
 * <p>Arguments: port [hadoop-setting=value...]
 */
public class IcebergJudge {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final Configuration CONF = new Configuration();
  private static final Map<String, HiveCatalog> CATALOGS = new ConcurrentHashMap<>();

  public static void main(String[] args) throws Exception {
    CONF.set("iceberg.hive.lock-check-max-wait-ms", "200");
    for (int i = 1; i < args.length; i++) CONF.set(args[i].split("=", 2)[0], args[i].split("=", 2)[1]);
    try (var listener = new ServerSocket(Integer.parseInt(args[0]), 50, InetAddress.getLoopbackAddress())) {
      while (true) {
        Socket socket = listener.accept();
        new Thread(() -> serve(socket)).start();
      }
    }
  }

  private static void serve(Socket socket) {
    try (socket) {
      String line = new BufferedReader(new InputStreamReader(socket.getInputStream(), UTF_8)).readLine();
      if (line == null) return;
      Map<String, Object> reply = new HashMap<>();
      try {
        reply.put("result", act(JSON.readTree(line)));
      } catch (Throwable error) {
        var trace = new StringWriter();
        error.printStackTrace(new PrintWriter(trace));
        reply.put("error", trace.toString());
      }
      socket.getOutputStream().write(JSON.writeValueAsBytes(reply));
    } catch (IOException clientIsGone) {
      // Nobody is left to tell.
    }
  }

  private static Object act(JsonNode ask) throws Exception {
    HiveCatalog catalog = CATALOGS.computeIfAbsent(ask.get("metastore").asText(), uri -> {
      var opened = new HiveCatalog();
      opened.setConf(new Configuration(CONF));
      opened.initialize("hive", Map.of("uri", uri, "clients", "4"));
      return opened;
    });
    var name = TableIdentifier.parse(ask.get("table").asText());
    String action = ask.get("action").asText();
    if (action.equals("create") || action.equals("replace")) {
      Schema schema = SchemaParser.fromJson(ask.get("schema"));
      var builder = catalog.buildTable(name, schema)
          .withPartitionSpec(PartitionSpecParser.fromJson(schema, ask.get("spec")))
          .withLocation(ask.path("location").textValue())
          .withProperties(texts(ask.get("properties")));
      if (action.equals("create")) builder.create();
      else builder.replaceTransaction().commitTransaction();
      return null;
    }
    if (action.equals("drop")) return catalog.dropTable(name, true);
    if (action.equals("plan")) return planningMilliseconds(catalog, name, ask);
    Table table = catalog.loadTable(name);
    switch (action) {
      case "rows" -> {
        var scan = IcebergGenerics.read(table).where(filterOf(table, ask));
        if (ask.has("columns")) scan.select(JSON.convertValue(ask.get("columns"), String[].class));
        if (ask.has("snapshot")) scan.useSnapshot(Long.parseLong(ask.get("snapshot").asText()));
        List<Object> rows = new ArrayList<>();
        try (var records = scan.build()) {
          for (Record record : records) rows.add(shown(record));
        }
        return Map.of("rows", rows, "properties", table.properties());
      }
      case "tally" -> {
        Map<String, Long> counts = new HashMap<>();
        String[] columns = JSON.convertValue(ask.get("columns"), String[].class);
        try (var records = IcebergGenerics.read(table).select(columns).build()) {
          for (Record record : records)
            counts.merge(String.join("/", Arrays.stream(columns).map(each -> "" + record.getField(each)).toList()), 1L, Long::sum);
        }
        return Map.of("counts", counts, "properties", table.properties());
      }
      case "checksum" -> {
        long count = 0;
        long sum = 0;
        try (var records = IcebergGenerics.read(table).build()) {
          for (Record record : records) {
            count++;
            sum += shown(record).toString().hashCode();
          }
        }
        return count + " " + sum;
      }
      case "files" -> {
        return tasksOf(table.newScan().filter(filterOf(table, ask))).stream().map(task -> task.file().location()).toList();
      }
      case "describe" -> {
        return describe(table);
      }
      case "audit" -> {
        return audit(table);
      }
      case "append" -> table.newAppend().appendFile(write(table, recordsOf(table, ask.get("rows")))).commit();
      case "compact" -> compact(table);
      case "deleteRows" -> deleteRows(table, filterOf(table, ask));
      case "rewriteManifests" -> table.rewriteManifests().clusterBy(file -> "all").commit();
      case "expire" -> table.expireSnapshots()
          .expireOlderThan(System.currentTimeMillis() + 1).retainLast(ask.path("keep").asInt(1)).commit();
      case "rollback" -> table.manageSnapshots().setCurrentSnapshot(Long.parseLong(ask.get("snapshot").asText())).commit();
      case "tag" -> table.manageSnapshots().createTag(ask.get("name").asText(), table.currentSnapshot().snapshotId()).commit();
      case "set" -> {
        var update = table.updateProperties();
        texts(ask.get("properties")).forEach(update::set);
        update.commit();
      }
      case "addColumn" -> table.updateSchema()
          .addColumn(ask.get("name").asText(), Types.fromPrimitiveString(ask.get("type").asText())).commit();
      case "renameColumn" -> table.updateSchema().renameColumn(ask.get("from").asText(), ask.get("to").asText()).commit();
      case "dropColumn" -> table.updateSchema().deleteColumn(ask.get("name").asText()).commit();
      case "addBuckets" -> table.updateSpec()
          .addField(Expressions.bucket(ask.get("column").asText(), ask.get("count").asInt())).commit();
      case "dropPartitionField" -> table.updateSpec().removeField(ask.get("name").asText()).commit();
      default -> throw new IllegalArgumentException(action);
    }
    return null;
  }

  @SuppressWarnings("unchecked")
  private static Map<String, String> texts(JsonNode object) {
    return JSON.convertValue(object, Map.class);
  }

  private static Expression filterOf(Table table, JsonNode ask) {
    return ask.has("filter") ? ExpressionParser.fromJson(ask.get("filter").toString(), table.schema()) : Expressions.alwaysTrue();
  }

  private static List<FileScanTask> tasksOf(TableScan scan) throws IOException {
    List<FileScanTask> tasks = new ArrayList<>();
    try (var planned = scan.planFiles()) {
      planned.forEach(tasks::add);
    }
    return tasks;
  }

  /** As an engine does for each query: it loads the table, and finds the files. */
  private static double planningMilliseconds(HiveCatalog catalog, TableIdentifier name, JsonNode ask) throws IOException {
    long start = System.nanoTime();
    Table table = catalog.loadTable(name);
    tasksOf(table.newScan().filter(filterOf(table, ask)));
    return (System.nanoTime() - start) / 1e6;
  }

  /** A scalar is Java's own text of it, with bytes in hexadecimal. A map is its pairs. */
  private static Object shown(Object value) {
    if (value == null) return null;
    if (value instanceof Record record) {
      Map<String, Object> members = new LinkedHashMap<>();
      for (var field : record.struct().fields()) members.put(field.name(), shown(record.getField(field.name())));
      return members;
    }
    if (value instanceof List<?> list) return list.stream().map(IcebergJudge::shown).toList();
    if (value instanceof Map<?, ?> map)
      return map.entrySet().stream().map(each -> Arrays.asList(shown(each.getKey()), shown(each.getValue()))).toList();
    if (value instanceof ByteBuffer bytes) return shown(org.apache.iceberg.util.ByteBuffers.toByteArray(bytes));
    if (value instanceof byte[] bytes) return HexFormat.of().formatHex(bytes);
    return value instanceof java.math.BigDecimal decimal ? decimal.toPlainString() : value.toString();
  }

  private static Object describe(Table table) throws IOException {
    TableMetadata metadata = ((BaseTable) table).operations().current();
    List<Object> snapshots = new ArrayList<>();
    Set<String> needed = new TreeSet<>(List.of(metadata.metadataFileLocation()));
    for (var previous : metadata.previousFiles()) needed.add(previous.file());
    for (Snapshot snapshot : table.snapshots()) {
      snapshots.add(Map.of("id", "" + snapshot.snapshotId(), "operation", snapshot.operation(), "summary", snapshot.summary()));
      needed.add(snapshot.manifestListLocation());
      for (var manifest : snapshot.allManifests(table.io())) needed.add(manifest.path());
    }
    Snapshot head = table.currentSnapshot();
    return Map.of(
        "location", table.location(),
        "file", metadata.metadataFileLocation(),
        "schema", table.schema().asStruct().toString(),
        "spec", table.spec().toString().replaceAll("\\s+", " "),
        "properties", table.properties(),
        "snapshots", snapshots,
        "head", head == null ? "" : "" + head.snapshotId(),
        "manifests", head == null ? 0 : head.allManifests(table.io()).size(),
        "metadataFiles", needed);
  }

  /** Everything that a manifest says of a file and that the file's own rows deny. */
  private static List<String> audit(Table table) throws IOException {
    List<String> faults = new ArrayList<>();
    long rows = 0;
    for (FileScanTask task : tasksOf(table.newScan().includeColumnStats())) {
      DataFile file = task.file();
      List<StructLike> records = new ArrayList<>();
      for (Record record : read(table, file)) records.add(new InternalRecordWrapper(table.schema().asStruct()).wrap(record));
      rows += records.size();
      if (records.size() != file.recordCount()) faults.add("record count of " + file.location());
      if (table.io().newInputFile(file.location()).getLength() != file.fileSizeInBytes()) faults.add("size of " + file.location());
      var key = new PartitionKey(task.spec(), table.schema());
      var order = Comparators.forType(task.spec().partitionType());
      for (StructLike record : records) {
        key.partition(record);
        if (order.compare(key, file.partition()) != 0) faults.add("a row of " + key + " is in " + file.partition());
      }
      for (int id : file.valueCounts() == null ? Set.<Integer>of() : file.valueCounts().keySet()) {
        var accessor = table.schema().accessorForField(id);
        if (accessor != null) auditColumn(file, id, accessor, records, faults);
      }
    }
    String total = table.currentSnapshot() == null ? "0" : table.currentSnapshot().summary().get("total-records");
    if (!total.equals("" + rows)) faults.add("total-records is " + total + " for " + rows + " rows");
    return faults;
  }

  private static void auditColumn(DataFile file, int id, Accessor<StructLike> accessor, List<StructLike> records, List<String> faults) {
    Type type = accessor.type();
    Comparator<Object> order = Comparators.forType(type.asPrimitiveType());
    Object lower = file.lowerBounds() == null ? null : Conversions.fromByteBuffer(type, file.lowerBounds().get(id));
    Object upper = file.upperBounds() == null ? null : Conversions.fromByteBuffer(type, file.upperBounds().get(id));
    long nulls = 0;
    long nans = 0;
    for (StructLike record : records) {
      Object value = accessor.get(record);
      if (value == null) nulls++;
      else if (org.apache.iceberg.util.NaNUtil.isNaN(value)) nans++;
      else if ((lower != null && order.compare(lower, value) > 0) || (upper != null && order.compare(upper, value) < 0))
        faults.add("field " + id + ": " + value + " is not within " + lower + " and " + upper);
    }
    long statedNans = file.nanValueCounts() == null ? 0 : file.nanValueCounts().getOrDefault(id, 0L);
    if (file.valueCounts().get(id) != records.size() || file.nullValueCounts().get(id) != nulls || statedNans != nans)
      faults.add("field " + id + ": the counts of " + file.location());
  }

  /** All rows of a file, deleted or not. */
  private static List<Record> read(Table table, DataFile file) throws IOException {
    List<Record> records = new ArrayList<>();
    try (CloseableIterable<Record> stored = Parquet.read(table.io().newInputFile(file.location()))
        .project(table.schema())
        .createReaderFunc(fileSchema -> GenericParquetReaders.buildReader(table.schema(), fileSchema))
        .build()) {
      stored.forEach(records::add);
    }
    return records;
  }

  private static List<Record> recordsOf(Table table, JsonNode rows) {
    List<Record> records = new ArrayList<>();
    for (JsonNode row : rows) {
      Record record = GenericRecord.create(table.schema());
      for (var field : table.schema().columns())
        record.setField(field.name(), SingleValueParser.fromJson(field.type(), row.get(field.name())));
      records.add(record);
    }
    return records;
  }

  private static StructLike partitionOf(Table table, Record record) {
    var key = new PartitionKey(table.spec(), table.schema());
    key.partition(new InternalRecordWrapper(table.schema().asStruct()).wrap(record));
    return table.spec().isUnpartitioned() ? null : key;
  }

  private static org.apache.iceberg.encryption.EncryptedOutputFile newFile(Table table) {
    return OutputFileFactory.builderFor(table, 0, 0).format(FileFormat.PARQUET).build().newOutputFile();
  }

  /** The records are of one partition. */
  private static DataFile write(Table table, List<Record> records) throws IOException {
    var writer = new GenericAppenderFactory(table.schema(), table.spec())
        .newDataWriter(newFile(table), FileFormat.PARQUET, partitionOf(table, records.get(0)));
    try (writer) {
      for (Record record : records) writer.write(record);
    }
    return writer.toDataFile();
  }

  /** Into one file for each partition. */
  private static void compact(Table table) throws IOException {
    if (table.currentSnapshot() == null) return;
    long start = table.currentSnapshot().snapshotId();
    var rewrite = table.newRewrite().validateFromSnapshot(start);
    for (FileScanTask task : tasksOf(table.newScan().useSnapshot(start))) rewrite.deleteFile(task.file());
    Map<String, List<Record>> partitions = new HashMap<>();
    try (var records = IcebergGenerics.read(table).useSnapshot(start).build()) {
      for (Record record : records) {
        Record own = GenericRecord.create(table.schema());
        for (var field : table.schema().columns()) own.setField(field.name(), record.getField(field.name()));
        partitions.computeIfAbsent("" + partitionOf(table, own), key -> new ArrayList<>()).add(own);
      }
    }
    for (List<Record> records : partitions.values()) rewrite.addFile(write(table, records));
    rewrite.commit();
  }

  /** By position. */
  private static void deleteRows(Table table, Expression filter) throws IOException {
    var matches = new Evaluator(table.schema().asStruct(), filter);
    var delta = table.newRowDelta();
    for (FileScanTask task : tasksOf(table.newScan().filter(filter))) {
      var writer = new GenericAppenderFactory(table.schema(), task.spec())
          .newPosDeleteWriter(newFile(table), FileFormat.PARQUET, task.file().partition());
      List<Record> records = read(table, task.file());
      try (writer) {
        for (int at = 0; at < records.size(); at++) {
          if (matches.eval(new InternalRecordWrapper(table.schema().asStruct()).wrap(records.get(at))))
            writer.write(PositionDelete.<Record>create().set(task.file().location(), at));
        }
      }
      if (writer.toDeleteFile().recordCount() > 0) delta.addDeletes(writer.toDeleteFile());
    }
    delta.commit();
  }
}
