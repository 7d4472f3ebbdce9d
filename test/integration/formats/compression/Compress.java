import java.io.*;
import java.nio.file.*;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.io.compress.CompressionCodec;
import org.apache.hadoop.util.ReflectionUtils;

/** Usage: FILE CODEC... Writes FILE beside itself through each codec, a line at a time as Hive does. */
public class Compress {
  public static void main(String[] args) throws Exception {
    for (int at = 1; at < args.length; at++) {
      var codec = (CompressionCodec) ReflectionUtils.newInstance(Class.forName(args[at]), new Configuration());
      try (var output = codec.createOutputStream(new FileOutputStream(args[0] + codec.getDefaultExtension()))) {
        for (String line : Files.readAllLines(Path.of(args[0]))) {
          output.write(line.getBytes("UTF-8"));
          output.write('\n');
        }
      }
    }
  }
}
