import java.sql.Connection;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hive.metastore.MetaStoreEventListener;
import org.apache.hadoop.hive.metastore.events.AcidWriteEvent;
import org.apache.hadoop.hive.metastore.tools.SQLGenerator;

/** Puts each write notification that the metastore hands to its listeners in the metastore's log. */
public class WriteListener extends MetaStoreEventListener {
  public WriteListener(Configuration configuration) {
    super(configuration);
  }

  @Override
  public void onAcidWrite(AcidWriteEvent event, Connection connection, SQLGenerator generator) {
    System.err.printf("WRITE %d %d %s %s %s %s%n", event.getTxnId(), event.getWriteId(), event.getTable(),
        event.getPartition(), event.getFiles(), event.getSubDirs());
  }
}
