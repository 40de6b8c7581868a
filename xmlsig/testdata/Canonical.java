import java.io.*;
import java.util.Base64;
import javax.xml.parsers.*;
import org.apache.xml.security.c14n.Canonicalizer;
import org.w3c.dom.Node;

/** For each line PREFIXLIST,BASE64, prints Santuario's canonical form of the root's first grandchild. */
public class Canonical {
    public static void main(String[] args) throws Exception {
        org.apache.xml.security.Init.init();
        DocumentBuilder parser = DocumentBuilderFactory.newDefaultNSInstance().newDocumentBuilder();
        BufferedReader in = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = in.readLine()) != null; ) {
            String[] fields = line.split(",");
            Node apex = parser.parse(new ByteArrayInputStream(Base64.getDecoder().decode(fields[1]))).getFirstChild().getFirstChild().getFirstChild();
            byte[] canonical = Canonicalizer.getInstance(Canonicalizer.ALGO_ID_C14N_EXCL_OMIT_COMMENTS).canonicalizeSubtree(apex, fields[0]);
            System.out.println(Base64.getEncoder().encodeToString(canonical));
        }
    }
}
