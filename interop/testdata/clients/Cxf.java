import java.net.URL;
import java.util.Map;
import java.util.Properties;
import javax.xml.ws.BindingProvider;
import javax.xml.ws.soap.AddressingFeature;
import signhub.sso.*;

/**
 * Arguments: POLICY_WSDL_URL APP_ID LOGIN [SIGNERS]. Apache CXF takes the address and the
 * security header from the WSDL. No other stack knows these properties.
 * With SIGNERS, a key store that holds the hub's signing certificate, it also uses WS-Addressing.
 */
public final class Cxf {
    public static void main(String[] args) throws Exception {
        SSOService service = new SSOService(new URL(args[0]));
        SSOPort hub = args.length > 3 ? service.getSSOSoap(new AddressingFeature(true, true)) : service.getSSOSoap();
        Map<String, Object> context = ((BindingProvider) hub).getRequestContext();
        context.put("security.username", args[1]);
        context.put("security.password", System.getenv("SIGNHUB_APP_SECRET"));
        if (args.length > 3) {
            Properties signers = new Properties();
            signers.put("org.apache.wss4j.crypto.merlin.truststore.file", args[3]);
            signers.put("org.apache.wss4j.crypto.merlin.truststore.password", "changeit");
            context.put("security.signature.properties", signers);
            // Every algorithm suite of WS-SecurityPolicy 1.2 means RSA-SHA1, and the hub signs with SHA-256.
            context.put("ws-security.asymmetric.signature.algorithm", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256");
        }
        JaxWs.playSession(hub, args[2]);
    }
}
