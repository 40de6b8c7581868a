import java.util.*;
import javax.xml.ws.*;
import javax.xml.ws.handler.MessageContext;
import javax.xml.ws.soap.*;
import signhub.sso.*;

/** Takes APP_ID LOGIN, and calls Login with WS-Addressing required, MTOM and gzip switched on. */
public class JaxWsFeatures {
    public static void main(String[] args) throws Exception {
        SSOPort hub = new SSOService().getPort(SSOPort.class, new AddressingFeature(true, true), new MTOMFeature());
        Map<String, Object> context = ((BindingProvider) hub).getRequestContext();
        context.put(BindingProvider.USERNAME_PROPERTY, args[0]);
        context.put(BindingProvider.PASSWORD_PROPERTY, System.getenv("SIGNHUB_APP_SECRET"));
        context.put(MessageContext.HTTP_REQUEST_HEADERS, Map.of("Content-Encoding", List.of("gzip")));
        System.out.println(hub.login(args[1], System.getenv("SIGNHUB_PASSWORD"), null, null).getUser().getUserName());
        try {
            hub.login(args[1], "wrong", null, null);
        } catch (HubFault fault) {
            System.out.println(fault.getFaultInfo().getErrorCode());
        }
    }
}
