package signhub;

import java.io.IOException;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;
import javax.servlet.http.HttpServletResponse;

/** One request's cookies. It reads and writes the headers itself, since old containers know no SameSite. */
final class Cookies {
    /** It leaves room in 4,096 bytes for the attributes. */
    private static final int MAX_BYTES = 4000;
    private static final int NONCE_SECONDS = 1800;
    private static final int ARRIVAL_SECONDS = 10;
    private static final int UNTIL_CLOSED = -1;
    private static final Pattern NONCE = Pattern.compile("[\\w-]{" + State.NONCE_LENGTH + "}");

    private final Browser browser;
    private final HttpServletResponse response;
    private final Settings settings;
    private final Seals seals;
    private final String name;
    private final String arrivalName;
    private final String noncePrefix;
    private final List<String[]> sent = new ArrayList<>();

    Cookies(Browser browser, HttpServletResponse response, Settings settings, Seals seals) {
        this.browser = browser;
        this.response = response;
        this.settings = settings;
        this.seals = seals;
        String securePrefix = settings.basePath.isEmpty() ? "__Host-" : "__Secure-";
        name = (settings.https ? securePrefix : "") + "signhub_" + settings.system;
        arrivalName = name + "~arrived";
        noncePrefix = name + "~";
        for (String pair : String.join(";", browser.headers("Cookie")).split(";")) {
            if (pair.contains("=")) {
                sent.add(pair.trim().split("=", 2));
            }
        }
    }

    /** Tries each cookie of the name, since a neighbouring site can plant one in front of ours. */
    SessionCookie session() throws IOException {
        SessionCookie expired = null;
        for (String[] pair : sent) {
            SessionCookie cookie = pair[0].equals(name) ? open(pair[1]) : null;
            if (cookie != null && !cookie.isExpired()) {
                return cookie;
            }
            if (expired == null) {
                expired = cookie;
            }
        }
        return expired;
    }

    private SessionCookie open(String value) throws IOException {
        byte[] data = seals.open(value, context());
        if (data != null) {
            return SessionCookie.read(data);
        }
        byte[] released = seals.open(value, releasedContext());
        return released == null ? null : SessionCookie.readReleased(released, seals);
    }

    private String context() {
        return name + "\nsession 2\n" + browser.program();
    }

    private String releasedContext() {
        InetAddress address = browser.address;
        int bits = address instanceof Inet4Address ? 24 : 64;
        return name + "\n" + (address == null ? "" : Addresses.network(address, bits)) + "\n" + browser.program();
    }

    void setSession(SessionCookie cookie) throws IOException {
        String value = seals.seal(cookie.write(true), context());
        if (name.length() + value.length() > MAX_BYTES) {
            value = seals.seal(cookie.write(false), context());
        }
        set(name, value, UNTIL_CLOSED);
    }

    void removeSession() {
        set(name, "", 0);
    }

    /** Uses the browser's nonce again if it has one, so that tabs do not pile up cookies. */
    String nonce() {
        List<String> held = nonces();
        String nonce = held.isEmpty() ? Tools.encode(Tools.randomBytes(16)) : held.get(0);
        set(noncePrefix + nonce, "1", NONCE_SECONDS);
        return nonce;
    }

    boolean hasNonce(String nonce) {
        return nonces().stream().anyMatch(held -> Tools.same(held, nonce));
    }

    private List<String> nonces() {
        List<String> nonces = new ArrayList<>();
        for (String[] pair : sent) {
            String rest = pair[0].startsWith(noncePrefix) ? pair[0].substring(noncePrefix.length()) : "";
            if (NONCE.matcher(rest).matches()) {
                nonces.add(rest);
            }
        }
        return nonces;
    }

    void setArrivalMark() {
        set(arrivalName, "1", ARRIVAL_SECONDS);
    }

    /** Removes the mark, and says whether the browser has just come from the callback. */
    boolean takeArrivalMark() {
        boolean marked = sent.removeIf(pair -> pair[0].equals(arrivalName));
        if (marked) {
            set(arrivalName, "", 0);
        }
        return marked;
    }

    private void set(String cookieName, String value, int seconds) {
        String path = settings.basePath.isEmpty() ? "/" : settings.basePath;
        String line = cookieName + "=" + value + "; Path=" + path;
        if (seconds != UNTIL_CLOSED) {
            line += "; Max-Age=" + seconds;
        }
        response.addHeader("Set-Cookie", line + "; HttpOnly; SameSite=Lax" + (settings.https ? "; Secure" : ""));
    }
}
