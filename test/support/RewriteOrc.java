import java.util.Random;
import java.util.TimeZone;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hive.ql.exec.vector.VectorizedRowBatch;
import org.apache.orc.EncryptionAlgorithm;
import org.apache.orc.InMemoryKeystore;
import org.apache.orc.OrcFile;
import org.apache.orc.Reader;
import org.apache.orc.RecordReader;
import org.apache.orc.TypeDescription;
import org.apache.orc.Writer;

/**
 * Writes an ORC file again with Apache's writer. The arguments are the file, and then for each copy its path and its
 * settings, as in `orc.compress=LZO zone=Asia/Tokyo`. `zone` is the JVM's; `orc.encrypt` may use the key `secret`.
 * `instants=true` makes each TIMESTAMP one WITH LOCAL TIME ZONE.
 */
public class RewriteOrc {
  public static void main(String[] args) throws Exception {
    for (int at = 1; at < args.length; at += 2) {
      Configuration conf = new Configuration();
      for (String setting : args[at + 1].split(" ")) conf.set(setting.split("=")[0], setting.split("=")[1]);
      TimeZone.setDefault(TimeZone.getTimeZone(conf.get("zone", "UTC")));
      FileSystem files = FileSystem.getLocal(conf).getRaw();
      Reader reader = OrcFile.createReader(
          new Path(args[0]), OrcFile.readerOptions(conf).filesystem(files).useUTCTimestamp(true));
      InMemoryKeystore keys = new InMemoryKeystore(new Random(1));
      keys.addKey("secret", EncryptionAlgorithm.AES_CTR_128, new byte[16]);
      String schema = reader.getSchema().toString();
      if (conf.getBoolean("instants", false)) schema = schema.replace("timestamp", "timestamp with local time zone");
      OrcFile.WriterOptions options =
          OrcFile.writerOptions(conf).fileSystem(files).setSchema(TypeDescription.fromString(schema)).overwrite(true);
      options.setKeyProvider(keys).encrypt(conf.get("orc.encrypt"));
      try (Writer writer = OrcFile.createWriter(new Path(args[at]), options); RecordReader rows = reader.rows()) {
        VectorizedRowBatch batch = reader.getSchema().createRowBatch();
        while (rows.nextBatch(batch)) writer.addRowBatch(batch);
      }
    }
  }
}
