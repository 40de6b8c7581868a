import java.io.*;
import java.net.*;
import java.nio.file.*;
import java.security.*;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.*;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.transform.TransformerFactory;
import javax.xml.transform.dom.DOMSource;
import javax.xml.transform.stream.StreamResult;
import org.apache.ws.security.*;
import org.apache.ws.security.components.crypto.Merlin;
import org.apache.ws.security.message.*;
import org.w3c.dom.*;

/** Takes ENDPOINT APP_ID LOGIN HUB_CERT, then WAY CERT KEY for each call of Login, and prints WAY=OUTCOME. */
public class Wss4j {
    static final String SOAP = "http://schemas.xmlsoap.org/soap/envelope/", NS = "urn:signhub:sso:v1", MORE = "http://www.w3.org/2001/04/xmldsig-more#";

    public static void main(String[] args) throws Exception {
        WSSConfig.setAddJceProviders(false); // the JDK's own XML-DSig provider is the one that Java 17 lets it use
        WSSConfig.init();
        Merlin hub = new Merlin();
        hub.setTrustStore(store());
        hub.getTrustStore().setCertificateEntry("hub", certificate(args[3]));
        for (int i = 4; i < args.length; i += 3) {
            String way = args[i];
            Document request = parse(new ByteArrayInputStream(("<s:Envelope xmlns:s='" + SOAP + "' xmlns='" + NS + "'><s:Body>"
                    + "<Login><User_LoginName/><Password/></Login></s:Body></s:Envelope>").getBytes()));
            find(request, "User_LoginName").setTextContent(args[2]);
            find(request, "Password").setTextContent(way.contains("wrong") ? "wrong" : System.getenv("SIGNHUB_PASSWORD"));
            WSSecHeader header = new WSSecHeader();
            header.insertSecurityHeader(request);
            new WSSecTimestamp().build(request, header);
            if (way.startsWith("token")) {
                WSSecUsernameToken token = new WSSecUsernameToken();
                token.setPasswordType(way.endsWith("text") ? WSConstants.PASSWORD_TEXT : WSConstants.PASSWORD_DIGEST);
                token.setUserInfo(args[1], System.getenv("SIGNHUB_APP_SECRET"));
                token.build(request, header);
            } else {
                sign(request, header, way, certificate(args[i + 1]), args[i + 2]);
            }
            Document reply = post(args[0], request);
            Node fault = find(reply, "ErrorText");
            System.out.println(way + "=" + covered(reply, hub) + (fault == null ? find(reply, "User_Name") : fault).getTextContent());
        }
    }

    static void sign(Document request, WSSecHeader header, String way, Certificate cert, String keyFile) throws Exception {
        String algorithm = cert.getPublicKey().getAlgorithm();
        byte[] der = Base64.getMimeDecoder().decode(Files.readString(Path.of(keyFile)).replaceAll("-----.*-----", ""));
        Merlin own = new Merlin();
        own.setKeyStore(store());
        own.getKeyStore().setKeyEntry("app", KeyFactory.getInstance(algorithm).generatePrivate(new PKCS8EncodedKeySpec(der)), "p".toCharArray(), new Certificate[] {cert});
        WSSecSignature signature = new WSSecSignature();
        signature.setUserInfo("app", "p");
        signature.setKeyIdentifierType(Map.of("bst", WSConstants.BST_DIRECT_REFERENCE, "path", WSConstants.BST_DIRECT_REFERENCE, "thumbprint", WSConstants.THUMBPRINT_IDENTIFIER,
                "ski", WSConstants.SKI_KEY_IDENTIFIER, "embedded", WSConstants.X509_KEY_IDENTIFIER).getOrDefault(way, WSConstants.ISSUER_SERIAL));
        signature.setUseSingleCertificate(!way.equals("path"));
        if (!way.equals("sha1")) {
            String hash = way.equals("sha512") ? "sha512" : "sha256";
            signature.setSignatureAlgorithm(MORE + (algorithm.equals("EC") ? "ecdsa-" : "rsa-") + hash);
            if (!way.equals("sha1-digest")) signature.setDigestAlgo("http://www.w3.org/2001/04/xmlenc#" + hash);
        }
        if (!way.equals("body-only")) signature.setParts(List.of(new WSEncryptionPart("Body", SOAP, ""), new WSEncryptionPart("Timestamp", WSConstants.WSU_NS, "")));
        signature.build(request, own, header);
    }

    /** Throws if the reply's signature is bad, and otherwise names what it covers. */
    static String covered(Document reply, Merlin hub) throws Exception {
        Set<String> names = new TreeSet<>();
        List<WSSecurityEngineResult> results = new WSSecurityEngine().processSecurityHeader(reply, null, null, hub);
        for (WSSecurityEngineResult result : results == null ? List.<WSSecurityEngineResult>of() : results) {
            List<?> references = (List<?>) result.get(WSSecurityEngineResult.TAG_DATA_REF_URIS);
            if (references != null) for (Object reference : references) names.add(((WSDataRef) reference).getName().getLocalPart());
        }
        return names + " ";
    }

    static Document post(String url, Document request) throws Exception {
        HttpURLConnection http = (HttpURLConnection) new URL(url).openConnection();
        http.setDoOutput(true);
        http.setRequestProperty("Content-Type", "text/xml; charset=utf-8");
        TransformerFactory.newDefaultInstance().newTransformer().transform(new DOMSource(request), new StreamResult(http.getOutputStream()));
        return parse(http.getResponseCode() == 200 ? http.getInputStream() : http.getErrorStream());
    }

    static KeyStore store() throws Exception {
        KeyStore store = KeyStore.getInstance("JKS");
        store.load(null, null);
        return store;
    }

    static Certificate certificate(String file) throws Exception { return CertificateFactory.getInstance("X.509").generateCertificate(new FileInputStream(file)); }
    static Document parse(InputStream in) throws Exception { return DocumentBuilderFactory.newDefaultNSInstance().newDocumentBuilder().parse(in); }
    static Node find(Document document, String name) { return document.getElementsByTagNameNS(NS, name).item(0); }
}
