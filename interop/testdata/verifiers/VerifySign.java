import java.io.File;
import java.io.FileInputStream;
import java.io.InputStream;
import java.security.PublicKey;
import java.security.cert.CertificateFactory;
import javax.xml.crypto.dsig.XMLSignature;
import javax.xml.crypto.dsig.XMLSignatureFactory;
import javax.xml.crypto.dsig.dom.DOMValidateContext;
import javax.xml.parsers.DocumentBuilderFactory;
import org.w3c.dom.Element;

/** Arguments: CERTIFICATE_PEM SIGN_XML. Prints whether the signature holds. */
public final class VerifySign {
    public static void main(String[] args) throws Exception {
        PublicKey key;
        try (InputStream pem = new FileInputStream(args[0])) {
            key = CertificateFactory.getInstance("X.509").generateCertificate(pem).getPublicKey();
        }
        DocumentBuilderFactory parsers = DocumentBuilderFactory.newInstance();
        parsers.setNamespaceAware(true);
        parsers.setFeature("http://apache.org/xml/features/disallow-doctype-decl", true);
        Element sign = parsers.newDocumentBuilder().parse(new File(args[1])).getDocumentElement();
        sign.setIdAttribute("ID", true);

        DOMValidateContext context = new DOMValidateContext(key, sign.getElementsByTagNameNS(XMLSignature.XMLNS, "Signature").item(0));
        context.setProperty("org.jcp.xml.dsig.secureValidation", true);
        boolean holds = XMLSignatureFactory.getInstance("DOM").unmarshalXMLSignature(context).validate(context);
        System.out.println(holds ? "verified" : "refused");
    }
}
