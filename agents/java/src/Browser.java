package signhub;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.util.Arrays;
import java.util.Collections;
import java.util.Enumeration;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Set;
import java.util.regex.Pattern;
import javax.servlet.Filter;
import javax.servlet.http.HttpServletRequest;

/** What a request says of itself. */
final class Browser {
    private static final int MAX_FORM = 16 << 10;
    private static final long MAX_DISCARDED = 256L << 20;

    final HttpServletRequest request;
    final String method;
    final String query;
    /** The decoded path under the application's root, by which the container chose a servlet. */
    final String path;
    final InetAddress address;
    final String ip;
    private final Settings settings;
    private final String mappedPath;
    private final String uri;

    Browser(HttpServletRequest request, Settings settings) {
        this.request = request;
        this.settings = settings;
        method = request.getMethod();
        query = request.getQueryString();
        uri = request.getRequestURI();
        String mapped = request.getServletPath() + Objects.toString(request.getPathInfo(), "");
        mappedPath = mapped.isEmpty() ? "/" : mapped;
        // Some old containers leave the session's ID in the path.
        path = Urls.withoutTrailingSessionId(mappedPath);
        address = clientAddress();
        ip = address == null ? "" : address.getHostAddress();
    }

    /** Reads X-Forwarded-For from the right, as far as trusted proxies wrote it. */
    private InetAddress clientAddress() {
        InetAddress client = Addresses.parse(Objects.toString(request.getRemoteAddr(), ""));
        List<String> hops = Tools.list(String.join(",", headers("X-Forwarded-For")));
        Collections.reverse(hops);
        for (String hop : hops) {
            InetAddress earlier = Addresses.parse(hop);
            if (client == null || earlier == null || !settings.isProxy(client)) {
                break;
            }
            client = earlier;
        }
        return client;
    }

    String header(String name) {
        return Objects.toString(request.getHeader(name), "");
    }

    List<String> headers(String name) {
        Enumeration<String> values = request.getHeaders(name);
        return values == null ? Collections.emptyList() : Collections.list(values);
    }

    /** Text that XML cannot carry would make the hub's refusal look like an outage. */
    private String userAgent() {
        String agent = header("User-Agent").replaceAll("[^ -~]", "?");
        return agent.substring(0, Math.min(agent.length(), 512));
    }

    /** The User-Agent less its version numbers, so that an update signs nobody out. */
    String program() {
        return userAgent().replaceAll("[0-9._ ]", "");
    }

    String clientInfo(long idleSeconds) {
        return "<Client>" + Xml.element("IP", ip) + Xml.element("UserAgent", userAgent())
                + Xml.element("IdleSeconds", idleSeconds) + "</Client>";
    }

    boolean isPage() {
        String mode = header("Sec-Fetch-Mode");
        return header("Accept").toLowerCase(Locale.ROOT).contains("text/html")
                && (mode.isEmpty() || mode.equals("navigate"))
                && !header("X-Requested-With").equalsIgnoreCase("XMLHttpRequest");
    }

    boolean isPageBy(String wantedMethod) {
        return method.equals(wantedMethod) && isPage();
    }

    boolean mayBeFramed() {
        String destination = header("Sec-Fetch-Dest");
        if (destination.isEmpty()) {
            return hasOwnReferer();
        }
        return destination.equals("frame") || destination.equals("iframe");
    }

    /** True unless the request says that it came from another site. */
    boolean isFromThisSite() {
        String site = header("Sec-Fetch-Site");
        boolean silent = site.isEmpty() && header("Origin").isEmpty() && header("Referer").isEmpty();
        return silent || site.equals("none") || provesThisOrigin();
    }

    /** True only if the request says that it came from this origin. */
    boolean provesThisOrigin() {
        if (!header("Sec-Fetch-Site").isEmpty()) {
            return header("Sec-Fetch-Site").equals("same-origin");
        }
        return header("Origin").isEmpty() ? hasOwnReferer() : header("Origin").equals(settings.origin);
    }

    private boolean hasOwnReferer() {
        return (header("Referer") + "/").startsWith(settings.origin + "/");
    }

    /** Servlet 2.5 has no getDispatcherType. The attribute is named after the API's package. */
    boolean isErrorDispatch() {
        String name = Filter.class.getName().replace("Filter", "error.status_code");
        return request.getAttribute(name) != null;
    }

    boolean hasAmbiguousUri() {
        return Urls.isAmbiguous(Urls.withoutTrailingSessionId(uri));
    }

    /** The paths that a container or a framework might take this one for. A constraint on any of them holds. */
    Set<String> readings() {
        Set<String> readings = new HashSet<>();
        readings.add(mappedPath);
        readings.add(mappedPath.replaceAll(";[^/]*", "").replaceAll("[/\\\\]+", "/"));
        return readings;
    }

    /** The path and query to come back to after a sign-in. */
    String wanted() {
        return Urls.wanted(withQuery(rawPath()));
    }

    /** The path and query without the session's ID, or null if it cannot be taken out. */
    String targetWithout(String sessionId) {
        // A container can be told to give the parameter another name.
        String named = ";[^;/=]*=" + Pattern.quote(sessionId) + "[^;/]*";
        if (Urls.withoutSessionId(uri).replaceAll(named, "").equals(uri)) {
            return null;
        }
        return Urls.ascii(withQuery(rawPath().replaceAll(named, "")));
    }

    /** The path under the application's root as it was sent, less ;jsessionid. */
    private String rawPath() {
        return Urls.under(Urls.withoutSessionId(request.getContextPath()), Urls.withoutSessionId(uri));
    }

    private String withQuery(String rawPath) {
        return query == null ? rawPath : rawPath + "?" + query;
    }

    /** Returns the body, or nothing if that is too long to be a heartbeat's. */
    String readForm() throws IOException {
        byte[] form = new byte[MAX_FORM + 1];
        int length = 0;
        InputStream body = request.getInputStream();
        while (length <= MAX_FORM) {
            int count = body.read(form, length, form.length - length);
            if (count < 0) {
                return length == 0 ? parsedForm() : new String(form, 0, length, UTF_8);
            }
            length += count;
        }
        return "";
    }

    /** An earlier filter that asks for any parameter makes the container read the body. */
    private String parsedForm() {
        if (request.getContentLength() <= 0 || request.getContentLength() > MAX_FORM) {
            return "";
        }
        StringBuilder form = new StringBuilder();
        for (String name : Arrays.asList("idle", "page", "user")) {
            String value = request.getParameter(name);
            if (value != null) {
                form.append(name).append('=').append(Urls.escape(value)).append('&');
            }
        }
        return form.toString();
    }

    void discardBody() {
        if (method.equals("GET")) {
            return;
        }
        try {
            InputStream body = request.getInputStream();
            byte[] chunk = new byte[16 << 10];
            long left = MAX_DISCARDED;
            while (left > 0) {
                int count = body.read(chunk);
                if (count < 0) {
                    return;
                }
                left -= count;
            }
        } catch (IOException | IllegalStateException nothingToRead) {
            // The browser has gone, or an earlier filter has taken the body.
        }
    }
}
