import java.net.MalformedURLException;
import java.net.URI;
import java.net.URL;
import java.util.Map;
import javax.xml.ws.BindingProvider;
import javax.xml.ws.WebServiceException;
import signhub.sso.ClientInfo;
import signhub.sso.HubFault;
import signhub.sso.HubFaultDetail;
import signhub.sso.IssuedSign;
import signhub.sso.SSOPort;
import signhub.sso.SSOService;
import signhub.sso.SSOUser;
import signhub.sso.SignStatus;

/**
 * Signs a user in to a Signhub hub and out again. The package signhub.sso is
 * generated from the hub's WSDL: see README.md.
 */
public final class SignIn {
    public static void main(String[] args) throws MalformedURLException {
        String secret = System.getenv("SIGNHUB_APP_SECRET");
        String password = System.getenv("SIGNHUB_PASSWORD");
        if (args.length != 3 || secret == null || password == null) {
            System.err.println("usage: SignIn HUB_URL APP_ID LOGIN");
            System.err.println("Set SIGNHUB_APP_SECRET and SIGNHUB_PASSWORD in the environment.");
            System.exit(2);
        }

        try {
            runSession(connect(args[0], args[1], secret), args[2], password);
        } catch (HubFault fault) {
            HubFaultDetail detail = fault.getFaultInfo();
            System.err.println("Fault " + detail.getErrorCode() + ": " + detail.getErrorText());
            System.exit(1);
        } catch (WebServiceException error) {
            // The hub is unreachable, or it refused the application's secret with HTTP 401.
            System.err.println("Call failed: " + error.getMessage());
            System.exit(1);
        }
    }

    private static SSOPort connect(String hubUrl, String appId, String secret) throws MalformedURLException {
        // The served WSDL holds the address to call.
        URL wsdl = URI.create(hubUrl.replaceAll("/+$", "") + "/soap/sso?wsdl").toURL();
        SSOPort hub = new SSOService(wsdl).getSSOSoap();
        Map<String, Object> context = ((BindingProvider) hub).getRequestContext();
        context.put(BindingProvider.USERNAME_PROPERTY, appId);
        context.put(BindingProvider.PASSWORD_PROPERTY, secret);
        return hub;
    }

    private static void runSession(SSOPort hub, String login, String password) throws HubFault {
        // A web application passes its visitor's address and browser, to bind the Sign to them.
        ClientInfo client = new ClientInfo();
        client.setIP("192.0.2.10");
        client.setUserAgent("signhub-example");

        IssuedSign issued = hub.login(login, password, null, client);
        String sign = issued.getSign();
        SSOUser user = issued.getUser();
        System.out.println("Login: " + user.getUserName() + ", account " + user.getAccount() + ", roles " + user.getRole());

        System.out.println("ValidateSign: " + describe(hub.validateSign(sign, client)));

        // Repeat this call every user.getPollSeconds() while the user's page is open.
        System.out.println("Get_SSOCacheUser: " + describe(hub.getSSOCacheUser(sign, client)));

        System.out.println("Logout: " + (hub.logout(sign) ? "session ended" : "had already ended"));
        System.out.println("Get_SSOCacheUser: " + describe(hub.getSSOCacheUser(sign, client)));
    }

    /** A Sign that is no longer live is an ordinary answer, not a fault. */
    private static String describe(SignStatus status) {
        return status.isValid() ? "valid for " + status.getUser().getUserLoginName() : "not valid, " + status.getReason();
    }
}
