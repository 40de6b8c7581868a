package signhub;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.Proxy;
import java.net.URI;
import java.net.URL;
import java.security.GeneralSecurityException;
import java.security.cert.X509Certificate;
import java.util.ArrayList;
import java.util.Base64;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import javax.net.ssl.HttpsURLConnection;
import org.w3c.dom.Element;

/** The only class that talks to the hub. It logs its own failures. No caller may hold a lock. */
final class Hub {
    /** How long a slow or failing hub may hold up a request. */
    static final long PATIENCE_MS = 500;
    /** The most that the hub takes for IdleSeconds. It stands for a request that is no activity. */
    static final long NOT_ACTIVE = 31_536_000;
    static final int TIMEOUT_MS = 5000;
    private static final String NAMESPACE = "urn:signhub:sso:v1";
    private static final String FEED = "GetEndedSigns";

    interface Reader<T> {
        T read(Element result) throws IOException;
    }

    private final Settings settings;
    private final Log log;
    private final String credentials;
    private final Set<HttpURLConnection> open = ConcurrentHashMap.newKeySet();
    private volatile String node;
    private volatile boolean failing;
    private volatile boolean closed;

    Hub(Settings settings, Log log) {
        this.settings = settings;
        this.log = log;
        byte[] pair = (settings.system + ":" + settings.secret).getBytes(UTF_8);
        credentials = "Basic " + Base64.getEncoder().encodeToString(pair);
        node = settings.hubs.get(0);
    }

    /** The node that last answered. */
    String node() {
        return node;
    }

    boolean isFailing() {
        return failing || closed;
    }

    /** An interrupt does not wake a thread that reads from a socket. */
    void close() {
        closed = true;
        open.forEach(HttpURLConnection::disconnect);
    }

    /** Returns null if the ticket is no good. */
    Status redeem(String ticket, String returnUrl, String client) throws HubException {
        long askedAt = Tools.ticks();
        String content = Xml.element("Ticket", ticket) + Xml.element("ReturnURL", returnUrl) + client;
        try {
            return call("RedeemTicket", content, 0,
                    result -> withSign(Status.live(Xml.child(result, "User")), result, askedAt));
        } catch (HubException e) {
            if (e.code.equals("InvalidTicket") || e.code.equals("InvalidRequest")) {
                return null;
            }
            throw e;
        }
    }

    Status renew(PackedSign sign, String client) throws HubException {
        long askedAt = Tools.ticks();
        return call("RenewSign", signElement(sign) + client, 0,
                result -> withSign(Status.read(Xml.child(result, "Status")), result, askedAt));
    }

    void logOut(PackedSign sign) throws HubException {
        call("Logout", signElement(sign), 0, result -> result);
    }

    Changes poll(String polls) throws HubException {
        return call("PollSigns", polls, 0, Changes::new);
    }

    Endings endings(String cursor, int waitSeconds) throws HubException {
        String content = Xml.element("Cursor", cursor) + Xml.element("WaitSeconds", waitSeconds);
        return call(FEED, cursor.isEmpty() ? "" : content, cursor.isEmpty() ? 0 : waitSeconds, Endings::new);
    }

    /** Any answer shows that a node is up. */
    String findLiveNode() throws HubException {
        call("ValidateSign", "<Sign>-</Sign>", 0, result -> result);
        return node;
    }

    private static Status withSign(Status status, Element result, long askedAt) throws IOException {
        if (status.user != null) {
            status.sign = PackedSign.pack(Xml.text(result, "Sign"));
            status.askedAt = askedAt;
        }
        return status;
    }

    private static String signElement(PackedSign sign) {
        try {
            return Xml.element("Sign", sign.text());
        } catch (IOException e) {
            throw new IllegalStateException(e); // This filter deflated it.
        }
    }

    /** Asks each node in turn, beginning with the one that last answered. */
    private <T> T call(String operation, String content, int waitSeconds, Reader<T> reader) throws HubException {
        List<String> nodes = new ArrayList<>(settings.hubs);
        Collections.rotate(nodes, -nodes.indexOf(node));
        HubException failure = null;
        for (String candidate : nodes) {
            try {
                T result = callNode(candidate, operation, content, waitSeconds, reader);
                noteAnswer(candidate, operation);
                return result;
            } catch (HubException e) {
                boolean usersOwn = e.code.equals("InvalidTicket") || e.isDenial();
                if (!usersOwn && !closed) {
                    log.problem(operation + candidate, operation + " at " + candidate + ": " + e.getMessage());
                }
                if (!e.isOutage()) {
                    noteAnswer(candidate, operation);
                    throw e;
                }
                failure = e;
            }
        }
        // A proxy may cut the feed's long calls short, while the hub answers every other.
        if (!operation.equals(FEED)) {
            failing = true;
        }
        throw failure;
    }

    private void noteAnswer(String candidate, String operation) {
        node = candidate;
        if (failing) {
            failing = false;
            log.problem("recovery", "the hub is answering again, with " + operation + " at " + candidate);
        }
    }

    private <T> T callNode(String candidate, String operation, String content, int waitSeconds, Reader<T> reader)
            throws HubException {
        String envelope = "<s:Envelope xmlns:s=\"http://schemas.xmlsoap.org/soap/envelope/\"><s:Body>"
                + "<" + operation + " xmlns=\"" + NAMESPACE + "\">" + content + "</" + operation + ">"
                + "</s:Body></s:Envelope>";
        try {
            byte[] reply = post(connection(candidate, operation, waitSeconds), envelope.getBytes(UTF_8));
            Element body = Xml.child(Xml.parse(reply), "Body");
            List<Element> faults = Xml.children(body, "Fault");
            if (!faults.isEmpty()) {
                Element detail = Xml.child(Xml.child(faults.get(0), "detail"), "HubFaultDetail");
                throw new HubException(Xml.text(detail, "ErrorCode"), Xml.text(detail, "ErrorText"));
            }
            return reader.read(Xml.child(Xml.child(body, operation + "Response"), operation + "Result"));
        } catch (HubException fault) {
            throw fault;
        } catch (IOException | GeneralSecurityException | RuntimeException e) {
            throw new HubException("Unavailable", e.toString());
        }
    }

    private HttpURLConnection connection(String candidate, String operation, int waitSeconds) throws IOException {
        URL url = URI.create(candidate + "/soap/sso").toURL();
        boolean plain = candidate.startsWith("http:");
        HttpURLConnection http =
                (HttpURLConnection) (plain ? url.openConnection(Proxy.NO_PROXY) : url.openConnection());
        if (settings.hubSockets != null && !plain) {
            ((HttpsURLConnection) http).setSSLSocketFactory(settings.hubSockets);
        }
        http.setConnectTimeout(TIMEOUT_MS);
        http.setReadTimeout(TIMEOUT_MS + 1000 * waitSeconds);
        http.setInstanceFollowRedirects(false);
        http.setDoOutput(true);
        http.setRequestProperty("Authorization", credentials);
        http.setRequestProperty("Content-Type", "text/xml; charset=utf-8");
        http.setRequestProperty("SOAPAction", "\"" + NAMESPACE + "/" + operation + "\"");
        return http;
    }

    private byte[] post(HttpURLConnection http, byte[] envelope) throws IOException, GeneralSecurityException {
        open.add(http);
        try {
            requireOpen();
            http.connect();
            requireOpen();
            if (http instanceof HttpsURLConnection) {
                // Java skips the dates of a certificate that is itself trusted.
                ((X509Certificate) ((HttpsURLConnection) http).getServerCertificates()[0]).checkValidity();
            }
            try (OutputStream out = http.getOutputStream()) {
                out.write(envelope);
            }
            int status = http.getResponseCode();
            if (status != 200 && status != 500) {
                throw new IOException("HTTP " + status + (status == 401 ? "; check system and secret" : ""));
            }
            InputStream reply = status == 200 ? http.getInputStream() : http.getErrorStream();
            return reply == null ? new byte[0] : Tools.readAll(reply);
        } catch (IOException | GeneralSecurityException e) {
            http.disconnect();
            throw e;
        } finally {
            open.remove(http);
        }
    }

    private void requireOpen() throws IOException {
        if (closed) {
            throw new IOException("the application is stopping");
        }
    }
}
