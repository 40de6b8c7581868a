import java.util.Map;
import javax.xml.ws.BindingProvider;
import signhub.sso.*;

/** Arguments: ENDPOINT APP_ID LOGIN. Prints what it reads, for clients_test.go to judge. */
public final class JaxWs {
    public static void main(String[] args) throws Exception {
        SSOPort hub = new SSOService().getPort(SSOPort.class);
        Map<String, Object> context = ((BindingProvider) hub).getRequestContext();
        context.put(BindingProvider.ENDPOINT_ADDRESS_PROPERTY, args[0]);
        context.put(BindingProvider.USERNAME_PROPERTY, args[1]);
        context.put(BindingProvider.PASSWORD_PROPERTY, System.getenv("SIGNHUB_APP_SECRET"));
        playSession(hub, args[2]);
    }

    static void playSession(SSOPort hub, String login) throws HubFault {
        String password = System.getenv("SIGNHUB_PASSWORD");
        ClientInfo client = new ClientInfo();
        client.setIP("192.0.2.10");
        client.setUserAgent("jax-ws");
        client.setIdleSeconds(1);

        IssuedSign issued = hub.login(login, password, null, client);
        print("sign", issued.getSign());
        printUser("login", issued.getUser());
        printStatus("validate", hub.validateSign(issued.getSign(), client));
        printStatus("poll", hub.getSSOCacheUser(issued.getSign(), client));
        print("logout", hub.logout(issued.getSign()));
        printStatus("after", hub.getSSOCacheUser(issued.getSign(), client));
        try {
            hub.login(login, "not " + password, null, client);
        } catch (HubFault fault) {
            print("fault.code", fault.getFaultInfo().getErrorCode());
            print("fault.text", fault.getFaultInfo().getErrorText());
        }
    }

    private static void printStatus(String step, SignStatus status) {
        print(step + ".valid", status.isValid());
        if (status.getReason() != null) print(step + ".reason", status.getReason());
        if (status.getUser() != null) printUser(step, status.getUser());
    }

    private static void printUser(String step, SSOUser user) {
        print(step + ".login", user.getUserLoginName());
        print(step + ".name", user.getUserName());
        print(step + ".system", user.getSystemID());
        print(step + ".account", user.getAccount());
        print(step + ".roles", String.join("|", user.getRole()));
        print(step + ".pollSeconds", user.getPollSeconds());
        print(step + ".expires", user.getExpiresAt().toGregorianCalendar().toInstant().getEpochSecond());
    }

    private static void print(String key, Object value) {
        System.out.println(key + "=" + value);
    }
}
