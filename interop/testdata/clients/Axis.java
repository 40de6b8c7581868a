import java.net.URI;
import signhub.sso.*;

/** Arguments: ENDPOINT APP_ID LOGIN. Prints what it reads, for clients_test.go to judge. */
public final class Axis {
    public static void main(String[] args) throws Exception {
        String password = System.getenv("SIGNHUB_PASSWORD");
        SSOSoapStub hub = (SSOSoapStub) new SSOServiceLocator().getSSOSoap(URI.create(args[0]).toURL());
        hub.setUsername(args[1]);
        hub.setPassword(System.getenv("SIGNHUB_APP_SECRET"));
        ClientInfo client = new ClientInfo();
        client.setIP("192.0.2.10");
        client.setUserAgent("axis");
        client.setIdleSeconds(1);

        IssuedSign issued = hub.login(args[2], password, null, client);
        print("sign", issued.getSign());
        printUser("login", issued.getUser());
        printStatus("validate", hub.validateSign(issued.getSign(), client));
        printStatus("poll", hub.get_SSOCacheUser(issued.getSign(), client));
        print("logout", hub.logout(issued.getSign()));
        printStatus("after", hub.get_SSOCacheUser(issued.getSign(), client));
        try {
            hub.login(args[2], "not " + password, null, client);
        } catch (HubFaultDetail fault) {
            print("fault.code", fault.getErrorCode());
            print("fault.text", fault.getErrorText());
        }
    }

    private static void printStatus(String step, SignStatus status) {
        print(step + ".valid", status.isValid());
        if (status.getReason() != null) print(step + ".reason", status.getReason());
        if (status.getUser() != null) printUser(step, status.getUser());
    }

    private static void printUser(String step, SSOUser user) {
        print(step + ".login", user.getUser_LoginName());
        print(step + ".name", user.getUser_Name());
        print(step + ".system", user.getSystem_ID());
        print(step + ".account", user.getAccount());
        print(step + ".roles", String.join("|", user.getRole()));
        print(step + ".pollSeconds", user.getPollSeconds());
        print(step + ".expires", user.getExpiresAt().toInstant().getEpochSecond());
    }

    private static void print(String key, Object value) {
        System.out.println(key + "=" + value);
    }
}
