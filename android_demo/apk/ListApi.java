import java.io.FileInputStream;
import java.io.ObjectInputStream;
import java.util.zip.GZIPInputStream;
import org.codehaus.mojo.animal_sniffer.Clazz;

/**
 * Prints an Animal Sniffer signature, one class a line: its name, its parents and its members,
 * between tabs.
 */
class ListApi {
  public static void main(String[] arguments) throws Exception {
    StringBuilder out = new StringBuilder();
    try (ObjectInputStream in =
        new ObjectInputStream(new GZIPInputStream(new FileInputStream(arguments[0])))) {
      for (Clazz type = (Clazz) in.readObject(); type != null; type = (Clazz) in.readObject()) {
        out.append(type.getName()).append('\t');
        out.append(type.getSuperClass() == null ? "" : type.getSuperClass()).append(' ');
        out.append(String.join(" ", type.getSuperInterfaces())).append('\t');
        out.append(String.join(" ", type.getSignatures())).append('\n');
      }
    }
    System.out.print(out);
  }
}
