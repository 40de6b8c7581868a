// Code generated from the sources under agents/ by "make generate". DO NOT EDIT.

package signhub;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.Proxy;
import java.net.URI;
import java.net.URL;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.net.UnknownHostException;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.MessageDigest;
import java.security.Principal;
import java.security.SecureRandom;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collections;
import java.util.Deque;
import java.util.Enumeration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.DeflaterInputStream;
import java.util.zip.InflaterInputStream;
import javax.crypto.Cipher;
import javax.crypto.Mac;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManagerFactory;
import javax.servlet.Filter;
import javax.servlet.FilterChain;
import javax.servlet.FilterConfig;
import javax.servlet.ServletContext;
import javax.servlet.ServletException;
import javax.servlet.ServletRequest;
import javax.servlet.ServletRequestWrapper;
import javax.servlet.ServletResponse;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletRequestWrapper;
import javax.servlet.http.HttpServletResponse;
import javax.servlet.http.HttpSession;
import javax.xml.parsers.DocumentBuilder;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.parsers.ParserConfigurationException;
import org.w3c.dom.Element;
import org.w3c.dom.Node;
import org.xml.sax.SAXException;
import org.xml.sax.helpers.DefaultHandler;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;

/**
 * Signhub single sign-on for a servlet application. docs/java-agent.md is the manual, and docs/agent-design.md has
 * the rules that every agent follows. It calls nothing newer than Servlet 2.5, so that it runs in Tomcat 6.
 */
public final class SignhubFilter implements Filter {
    // The name is this instance's own, since a request can be forwarded into another application.
    private final String visitAttribute = "signhub.visit." + Tools.encode(Tools.randomBytes(9));
    private Agent agent;

    /** What getUserPrincipal returns. Its name is the user's account in this application. */
    public static final class User implements Principal {
        private final String id;
        private final String loginName;
        private final String displayName;
        private final String account;
        private final Set<String> roles = new LinkedHashSet<>();
        final Map<String, String> claims = new HashMap<>();

        User(Element user) throws IOException {
            id = Xml.text(user, "User_ID");
            loginName = Xml.text(user, "User_LoginName");
            displayName = Xml.text(user, "User_Name");
            account = Xml.text(user, "Account");
            for (Element role : Xml.children(user, "Role")) {
                roles.add(role.getTextContent());
            }
            for (Element claim : Xml.children(user, "Claim")) {
                claims.putIfAbsent(Xml.text(claim, "Name"), Xml.text(claim, "Value"));
            }
        }

        @Override
        public String getName() {
            return account;
        }

        public String getId() {
            return id;
        }

        public String getLoginName() {
            return loginName;
        }

        public String getDisplayName() {
            return displayName;
        }

        public Set<String> getRoles() {
            return Collections.unmodifiableSet(roles);
        }

        public String getClaim(String name) {
            return claims.get(name);
        }

        @Override
        public boolean equals(Object other) {
            return other instanceof User && id.equals(((User) other).id);
        }

        @Override
        public int hashCode() {
            return id.hashCode();
        }

        @Override
        public String toString() {
            return account;
        }
    }

    @Override
    public void init(FilterConfig config) throws ServletException {
        agent = new Agent(config);
    }

    @Override
    public void destroy() {
        if (agent != null) {
            agent.stop();
        }
    }

    @Override
    public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        Browser browser = new Browser((HttpServletRequest) request, agent.settings);
        Visit earlier = (Visit) request.getAttribute(visitAttribute);
        if (earlier != null && earlier.covers(browser)) {
            earlier.pass(browser.request, response, chain);
            return;
        }
        Visit visit = new Visit(agent, browser, (HttpServletResponse) response);
        request.setAttribute(visitAttribute, visit);
        if (browser.path.startsWith(Routes.PREFIX)) {
            new Routes(agent, visit).serve();
        } else if (visit.admit()) {
            visit.pass(browser.request, response, chain);
        }
    }
}

final class Addresses {
    private static final Pattern WITH_PORT = Pattern.compile("^\\[(.*)\\](:\\d+)?$|^([\\d.]+):\\d+$");
    private static final Pattern IPV4 = Pattern.compile("((25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)(\\.(?=\\d)|$)){4}");

    /** Reads an address with or without a port, brackets or a zone, or returns null. It never asks DNS. */
    static InetAddress parse(String text) {
        String bare = WITH_PORT.matcher(text).replaceAll("$1$3").split("%", 2)[0];
        try {
            if (IPV4.matcher(bare).matches()) {
                return InetAddress.getByName(bare);
            }
            if (bare.contains(":") && bare.matches("[0-9a-fA-F:.]+")) {
                return InetAddress.getByName("[" + bare + "]");
            }
            return null;
        } catch (UnknownHostException malformed) {
            return null;
        }
    }

    /** The first release's cookies are sealed over this text, so its form must stay. */
    static String network(InetAddress address, int bits) {
        byte[] bytes = address.getAddress();
        for (int bit = bits; bit < 8 * bytes.length; bit++) {
            bytes[bit / 8] &= (byte) ~(0x80 >> bit % 8);
        }
        return Tools.encode(bytes) + "/" + bits;
    }
}

/** What all the requests of one application share. */
final class Agent {
    final Log log;
    final Settings settings;
    final Constraints constraints;
    final Seals seals;
    final Workers workers;
    final Hub hub;
    final Signs signs;
    final SharedCalls<Status> renewals;
    final SharedCalls<String> probes;

    Agent(FilterConfig config) throws ServletException {
        log = new Log(config.getServletContext());
        try {
            settings = new Settings(config, log);
            constraints = new Constraints(settings.constraintsXml, log);
            Constraints.warnOfWebXml(config.getServletContext(), log);
            seals = new Seals(settings);
        } catch (IOException | GeneralSecurityException | IllegalArgumentException e) {
            throw new ServletException("Signhub: " + e.getMessage(), e);
        }
        workers = new Workers("signhub-" + settings.system, log);
        hub = new Hub(settings, log);
        signs = new Signs(hub, settings.graceMs);
        renewals = new SharedCalls<>(hub, workers, log, 10_000);
        probes = new SharedCalls<>(hub, workers, log, 1000);
        workers.repeat("polls", signs::sendNextBatch);
        workers.repeat("feed", new Feed(hub, signs)::follow);
    }

    void stop() {
        workers.interrupt();
        hub.close();
        workers.join();
    }
}

/** The application's own HttpSession, which is marked with its user's tag. It is never created here. */
final class AppSession {
    private static final String OWNER = "signhub.owner";

    private final HttpServletRequest request;

    AppSession(HttpServletRequest request) {
        this.request = request;
    }

    /** Returns null if there is no session, or it has no mark. */
    String owner() {
        HttpSession session = request.getSession(false);
        try {
            return session == null ? null : Objects.toString(session.getAttribute(OWNER), null);
        } catch (IllegalStateException endedMeanwhile) {
            return null;
        }
    }

    String id() {
        return Objects.toString(request.getRequestedSessionId(), "");
    }

    boolean isNamedInUrl() {
        return request.isRequestedSessionIdFromURL() && request.getSession(false) != null;
    }

    /** Ends the session if it was another's. One with no mark was the previous user's, if there was one. */
    void claim(String tag, String previousTag) {
        String owner = Objects.toString(owner(), previousTag);
        if (!owner.isEmpty() && !Tools.same(owner, tag)) {
            end(previousTag);
        } else if (!isNamedInUrl()) {
            mark(request.getSession(false), tag);
        }
    }

    /** Anyone can be sent a link, so a session that the URL names is ended only for the owner of the tag. */
    void end(String tag) {
        HttpSession session = request.getSession(false);
        if (session == null || isNamedInUrl() && !Tools.same(owner(), tag)) {
            return;
        }
        try {
            session.invalidate();
        } catch (IllegalStateException endedMeanwhile) {
            // Another request was first.
        }
    }

    static void mark(HttpSession session, String tag) {
        try {
            if (session != null && session.getAttribute(OWNER) == null) {
                session.setAttribute(OWNER, tag);
            }
        } catch (IllegalStateException endedMeanwhile) {
            // Then nobody can inherit it.
        }
    }
}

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

/** What the constraints ask of one request. */
final class Access {
    boolean precluded;
    boolean needsTls;
    /** The user must have a role from each of these sets. An empty one stands for any user. */
    final List<Set<String>> needs = new ArrayList<>();

    boolean needsUser() {
        return !needs.isEmpty();
    }

    boolean allows(SignhubFilter.User user) {
        return needs.stream().allMatch(roles -> roles.isEmpty() || !Collections.disjoint(roles, user.getRoles()));
    }
}

/** One web-resource-collection, with the demands of its security-constraint. */
final class Rule {
    final Set<String> methods = new HashSet<>();
    final Set<String> omissions = new HashSet<>();
    /** It is null where there is no auth-constraint, and empty where that lets nobody in. */
    Set<String> roles;
    boolean needsTls;

    boolean covers(String method) {
        return methods.isEmpty() ? !omissions.contains(method) : methods.contains(method);
    }
}

/** The constraintsFile, enforced as "Specifying Security Constraints" in the Servlet specification says. */
final class Constraints {
    private static final Pattern URL_PATTERN = Pattern.compile("|\\*\\.[^*/.%]+|(/[^*%]*)?/\\*|/[^*%]*");

    private final Map<String, List<Rule>> byPattern = new LinkedHashMap<>();
    private final Set<String> declaredRoles = new HashSet<>();
    private boolean denyUncovered;

    /** With no file, nothing is constrained. */
    Constraints(byte[] xml, Log log) {
        if (xml == null) {
            return;
        }
        try {
            read(Xml.parse(xml));
        } catch (IOException | IllegalArgumentException e) {
            throw new IllegalArgumentException("constraintsFile: " + e.getMessage(), e);
        }
        if (!denyUncovered) {
            byPattern.forEach((pattern, rules) -> warnOfUncovered(pattern, rules, log));
        }
    }

    static void warnOfWebXml(ServletContext context, Log log) throws IOException {
        InputStream stream = context.getResourceAsStream("/WEB-INF/web.xml");
        if (stream == null) {
            return;
        }
        // It is not parsed, since an old one names a DTD. Dropping zeros lets this read UTF-16.
        String text = new String(Tools.readAll(stream), ISO_8859_1).replace("\0", "").replaceAll("(?s)<!--.*?-->", "");
        if (Pattern.compile("<(\\w+:)?auth-constraint[\\s/>]").matcher(text).find()) {
            log.say("WARNING: web.xml still has an auth-constraint. The container checks it before this filter "
                    + "runs, and knows no Signhub user. Move each security-constraint into a constraintsFile.");
        }
    }

    private void read(Element root) throws IOException {
        Tools.require(root.getLocalName().equals("web-app"), "the root element must be web-app");
        allowOnly(root, "security-constraint", "security-role", "deny-uncovered-http-methods");
        for (Element flag : Xml.children(root, "deny-uncovered-http-methods")) {
            allowOnly(flag);
            denyUncovered = true;
        }
        for (Element role : Xml.children(root, "security-role")) {
            allowOnly(role, "description", "role-name");
            declaredRoles.addAll(values(role, "role-name"));
        }
        for (Element constraint : Xml.children(root, "security-constraint")) {
            readConstraint(constraint);
        }
        Tools.require(!byPattern.isEmpty(), "there is no security-constraint");
    }

    private void readConstraint(Element constraint) throws IOException {
        allowOnly(constraint, "display-name", "web-resource-collection", "auth-constraint", "user-data-constraint");
        Set<String> roles = readRoles(atMostOne(constraint, "auth-constraint"));
        boolean needsTls = readGuarantee(atMostOne(constraint, "user-data-constraint"));
        List<Element> collections = Xml.children(constraint, "web-resource-collection");
        Tools.require(!collections.isEmpty(), "a security-constraint has no web-resource-collection");
        for (Element collection : collections) {
            Rule rule = readMethods(collection);
            rule.roles = roles;
            rule.needsTls = needsTls;
            List<String> patterns = values(collection, "url-pattern");
            Tools.require(!patterns.isEmpty(), "a web-resource-collection has no url-pattern");
            for (String pattern : patterns) {
                Tools.require(URL_PATTERN.matcher(pattern).matches() && !Urls.isAmbiguous(pattern),
                        pattern + " is not a url-pattern such as /admin/*, *.jsp or /report");
                byPattern.computeIfAbsent(pattern, unused -> new ArrayList<>()).add(rule);
            }
        }
    }

    private static Rule readMethods(Element collection) {
        allowOnly(collection, "web-resource-name", "description", "url-pattern", "http-method",
                "http-method-omission");
        Rule rule = new Rule();
        rule.methods.addAll(values(collection, "http-method"));
        rule.omissions.addAll(values(collection, "http-method-omission"));
        Tools.require(rule.methods.isEmpty() || rule.omissions.isEmpty(),
                "a web-resource-collection has both http-method and http-method-omission");
        for (String method : rule.methods.isEmpty() ? rule.omissions : rule.methods) {
            Tools.require(method.matches("[A-Z][A-Z_-]*"), method + " is not an HTTP method in capitals");
        }
        return rule;
    }

    private Set<String> readRoles(Element authConstraint) {
        if (authConstraint == null) {
            return null;
        }
        allowOnly(authConstraint, "description", "role-name");
        Set<String> roles = new HashSet<>(values(authConstraint, "role-name"));
        Tools.require(!roles.contains(""), "a role-name is empty");
        if (roles.remove("*")) {
            Tools.require(!declaredRoles.isEmpty(), "the role * needs the security-role elements in this file too");
            roles.addAll(declaredRoles);
        }
        return roles;
    }

    private static boolean readGuarantee(Element userData) {
        if (userData == null) {
            return false;
        }
        allowOnly(userData, "description", "transport-guarantee");
        String guarantee = String.join(" ", values(userData, "transport-guarantee"));
        Tools.require(guarantee.matches("NONE|INTEGRAL|CONFIDENTIAL"),
                "transport-guarantee must be NONE, INTEGRAL or CONFIDENTIAL");
        return !guarantee.equals("NONE");
    }

    /** A misspelt element must not leave a page open. */
    private static void allowOnly(Element parent, String... names) {
        for (Node node = parent.getFirstChild(); node != null; node = node.getNextSibling()) {
            if (node instanceof Element) {
                Tools.require(Arrays.asList(names).contains(node.getLocalName()),
                        node.getLocalName() + " is not understood in " + parent.getLocalName());
            } else if (node.getNodeType() != Node.COMMENT_NODE) {
                Tools.require(node.getTextContent().trim().isEmpty(), parent.getLocalName() + " holds stray text");
            }
        }
    }

    private static Element atMostOne(Element parent, String name) {
        List<Element> found = Xml.children(parent, name);
        Tools.require(found.size() <= 1, "a " + parent.getLocalName() + " has more than one " + name);
        return found.isEmpty() ? null : found.get(0);
    }

    private static List<String> values(Element parent, String name) {
        List<String> values = new ArrayList<>();
        for (Element child : Xml.children(parent, name)) {
            values.add(child.getTextContent().trim());
        }
        return values;
    }

    private static void warnOfUncovered(String pattern, List<Rule> rules, Log log) {
        Set<String> named = new TreeSet<>();
        Set<String> uncovered = new TreeSet<>();
        for (Rule rule : rules) {
            named.addAll(rule.methods);
            uncovered.addAll(rule.omissions);
        }
        uncovered.removeIf(method -> rules.stream().anyMatch(rule -> rule.covers(method)));
        String warning = "WARNING: constraintsFile: at " + pattern + ", no constraint covers ";
        if (rules.stream().noneMatch(rule -> rule.methods.isEmpty())) {
            log.say(warning + "the methods other than " + String.join(", ", named));
        } else if (!uncovered.isEmpty()) {
            log.say(warning + String.join(", ", uncovered));
        }
    }

    /** The request must satisfy the constraints of each reading of its path. */
    Access access(Set<String> readings, String method) {
        Access access = new Access();
        for (String path : readings) {
            List<Rule> rules = bestMatch(path);
            if (rules != null) {
                combine(rules, method, access);
            }
        }
        return access;
    }

    private void combine(List<Rule> rules, String method, Access access) {
        List<Rule> covering = new ArrayList<>(rules);
        covering.removeIf(rule -> !rule.covers(method));
        if (covering.isEmpty()) {
            access.precluded |= denyUncovered;
            return;
        }
        access.precluded |= covering.stream().anyMatch(rule -> rule.roles != null && rule.roles.isEmpty());
        access.needsTls |= covering.stream().allMatch(rule -> rule.needsTls);
        if (covering.stream().anyMatch(rule -> rule.roles == null)) {
            return;
        }
        Set<String> roles = new HashSet<>();
        covering.forEach(rule -> roles.addAll(rule.roles));
        boolean anyUser = roles.contains("**") && !declaredRoles.contains("**");
        access.needs.add(anyUser ? Collections.emptySet() : roles);
    }

    /** An exact match wins, then the longest prefix, then the extension, and then the default. */
    private List<Rule> bestMatch(String path) {
        if (byPattern.isEmpty()) {
            return null;
        }
        List<String> candidates = new ArrayList<>();
        candidates.add(path.equals("/") ? "" : path);
        for (int end = path.length(); end >= 0; end = path.lastIndexOf('/', end - 1)) {
            candidates.add(path.substring(0, end) + "/*");
        }
        int dot = path.lastIndexOf('.');
        if (dot > path.lastIndexOf('/')) {
            candidates.add("*" + path.substring(dot));
        }
        candidates.add("/");
        return candidates.stream().map(byPattern::get).filter(Objects::nonNull).findFirst().orElse(null);
    }
}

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

/** Follows GetEndedSigns, so that a logout elsewhere counts at once. It renews no session. */
final class Feed {
    /** It is below the idle limits of common proxies. */
    private static final int WAIT_SECONDS = 25;
    private static final long RETRY_MS = 1000;

    private final Hub hub;
    private final Signs signs;
    private String cursor = "";
    private boolean interrupted;

    Feed(Hub hub, Signs signs) {
        this.hub = hub;
        this.signs = signs;
    }

    void follow() throws InterruptedException {
        long mayRetryAt = Tools.ticks() + RETRY_MS;
        String before = cursor;
        try {
            // After a failure the call does not wait, so that it is soon known that the hub is back.
            Endings endings = hub.endings(cursor, interrupted ? 0 : WAIT_SECONDS);
            endings.reasons.forEach(signs::endIfKnown);
            if (cursor.isEmpty()) {
                signs.noteFeedStart();
            }
            cursor = endings.cursor;
            interrupted = false;
        } catch (HubException e) {
            interrupted = true;
            if (e.code.equals("InvalidRequest")) {
                cursor = "";
            }
        }
        // A hub that is stopping answers at once with nothing, so the next call waits unless there was news.
        if (interrupted || cursor.equals(before)) {
            Thread.sleep(Math.max(0, mayRetryAt - Tools.ticks()));
        }
    }
}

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

/** The servlet context's log. */
final class Log {
    private static final long QUIET_MS = 60_000;

    private final ServletContext context;
    private final Map<String, Long> saidAt = new HashMap<>();
    private final Map<String, Integer> skipped = new HashMap<>();

    Log(ServletContext context) {
        this.context = context;
    }

    void say(String text) {
        context.log("Signhub: " + text);
    }

    /** Writes one line a minute on each topic, and counts the rest. */
    synchronized void problem(String topic, String text) {
        if (saidAt.containsKey(topic) && Tools.ticks() - saidAt.get(topic) < QUIET_MS) {
            skipped.merge(topic, 1, Integer::sum);
            return;
        }
        saidAt.put(topic, Tools.ticks());
        Integer count = skipped.remove(topic);
        say(count == null ? text : text + " (and " + count + " more since the last such line)");
    }
}

/** The filter's own answers. */
final class Pages {
    static final String HUB_IS_AWAY = "The sign-in service is not answering. Try again in a moment.";
    static final String STATE_IS_UNKNOWN = "Cookies may be turned off for this site: allow them, and try again. "
            + "Otherwise this sign-in took too long, or began in another browser.";
    static final String TICKET_IS_SPENT = "This sign-in link has expired, or has already been used.";
    static final String ACCESS_IS_DENIED =
            "Your account may not enter this application. Ask your administrator for access.";
    static final String CLOCKS_DISAGREE =
            "This application and the sign-in service disagree about the time. Tell your administrator.";
    private static final String NOT_SIGNED_IN = "You are not signed in";
    private static final String SIGN_IN_FAILED = "You could not be signed in";
    private static final String NOTHING_CHANGED = "Nothing was changed";
    private static final String STYLE = "\n"
            + ":root { color-scheme: light dark; }\n"
            + "body { display: grid; place-items: center; min-height: 90vh; margin: 0 1rem;\n"
            + "  font: 0.9375rem/1.55 system-ui, sans-serif; }\n"
            + "main { max-width: 24rem; padding: 2rem; border: 1px solid #8885; border-radius: 10px;"
            + " overflow-wrap: anywhere; }\n"
            + "h1 { margin: 0; font-size: 1.4rem; line-height: 1.25; }\n"
            + "a, button { display: inline-block; padding: 0.5rem 1rem; border: 0; border-radius: 6px;\n"
            + "  background: #2850c4; color: #fff; font: inherit; text-decoration: none; cursor: pointer; }\n";
    private static final String POLICY = "default-src 'none'; base-uri 'none'; style-src " + hashSource(STYLE);

    private final HttpServletResponse response;
    private final Settings settings;
    private final String routes;

    Pages(HttpServletResponse response, Settings settings) {
        this.response = response;
        this.settings = settings;
        routes = settings.basePath + Routes.PREFIX;
    }

    void notSignedIn() throws IOException {
        show(401, null, NOT_SIGNED_IN, "Nothing was changed. Sign in, and try again.", home());
    }

    void signInAtTop(String wanted) throws IOException {
        show(401, "signin", NOT_SIGNED_IN, "Sign in to go on.", link(signInPath(wanted), "_top", "Sign in"));
    }

    void reloadAfterSignIn() throws IOException {
        String text = "Your browser still has what you sent. Sign in again, and then reload this page to send it.";
        show(401, "reload", "Your session has ended", text, signInWindow());
    }

    /** It has no script, because nothing says whose form it was. */
    void signInThenReload() throws IOException {
        String text = "Your browser still has what you sent. Sign in in another window, and then reload this page.";
        show(401, null, NOT_SIGNED_IN, text, signInWindow());
    }

    void hubIsAway(boolean reloads) throws IOException {
        String title = "Your sign-in cannot be checked";
        if (reloads) {
            String text = "The sign-in service is not answering. Keep this page open, and it will try again by itself.";
            show(503, "reload", title, text, "");
        } else {
            show(503, null, title, HUB_IS_AWAY, "");
        }
    }

    void cookieWasLost() throws IOException {
        String text = "Your sign-in was lost on the way to this page. "
                + "That happens when a cookie is blocked, or your network address keeps changing.";
        show(403, null, SIGN_IN_FAILED, text, home());
    }

    void signInFailed(int status, String cause, String wanted) throws IOException {
        show(status, null, SIGN_IN_FAILED, cause, link(signInPath(wanted), "_top", "Try again"));
    }

    void close() throws IOException {
        show(200, "close", "You are signed in", "You can close this window.", home());
    }

    void confirmLogout() throws IOException {
        String form = "<form method=\"post\" action=\"" + Xml.escape(routes) + "logout\">"
                + "<button id=\"logout\">Sign out</button></form>";
        show(200, null, "Sign out?", "This signs you out of every application.", form);
    }

    void leave(String atHub) throws IOException {
        show(200, "leave", "Signing out", "You have left this application.", link(atHub, "_top", "Continue"));
    }

    void logoutFailed(String atHub) throws IOException {
        String text = "The sign-in service is not answering, so you may still be signed in there. "
                + "Try again in a moment, or close the browser.";
        show(503, null, "You are not fully signed out", text, link(atHub, "_top", "Try again"));
    }

    void fromAnotherSite() throws IOException {
        show(403, null, NOTHING_CHANGED, "The request came from another site, so it was refused.", home());
    }

    void foreignSession() throws IOException {
        show(403, null, NOTHING_CHANGED, "This link belongs to someone else's session.", home());
    }

    void notFound() throws IOException {
        show(404, null, "There is no such page", "Check the address.", home());
    }

    void endHeartbeat(boolean anotherUser, boolean publicPage) throws IOException {
        if (publicPage) {
            response.setHeader("Signhub-Page", "public");
        }
        if (anotherUser) {
            send(409, "text/plain", "Another user is signed in.");
        } else {
            notSignedIn();
        }
    }

    /** Neither the base path nor a tag can hold a quote. */
    void script(String tag) throws IOException {
        String call = "signhubHeartbeat({ base: '" + settings.basePath + "', user: '" + tag + "' });\n";
        send(200, "text/javascript", HeartbeatScript.TEXT + call);
    }

    void redirect(int status, String url) throws IOException {
        response.setHeader("Location", url);
        send(status, "text/plain", "");
    }

    void refreshTo(String url) {
        response.setHeader("Refresh", "0; url=" + url);
    }

    private String signInPath(String wanted) {
        return routes + "signin?next=" + Urls.escape(wanted);
    }

    private String signInWindow() {
        return link(routes + "signin", "_blank", "Sign in");
    }

    private String home() {
        return link(settings.base + "/", "_top", "Back to the application");
    }

    private static String link(String url, String target, String label) {
        return "<a id=\"signhub-next\" href=\"" + Xml.escape(url) + "\" target=\"" + target + "\">"
                + Xml.escape(label) + "</a>";
    }

    /** The kind is what the script should do, or null for a page without it. The action is HTML. */
    private void show(int status, String kind, String title, String text, String action) throws IOException {
        String attribute = "";
        String script = "";
        String policy = POLICY + "; frame-ancestors 'self'";
        if (kind != null) {
            attribute = " data-signhub=\"" + kind + "\"";
            script = "<script src=\"" + Xml.escape(routes) + "heartbeat.js\"></script>\n";
            policy = POLICY + "; script-src 'self'; connect-src 'self'";
        }
        response.setHeader("Content-Security-Policy", policy);
        send(status, "text/html", "<!doctype html>\n"
                + "<html lang=\"en\"" + attribute + ">\n"
                + "<meta charset=\"utf-8\">\n"
                + "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
                + "<title>" + Xml.escape(title) + "</title>\n"
                + "<style>" + STYLE + "</style>\n"
                + "<main>\n<h1>" + Xml.escape(title) + "</h1>\n<p>" + Xml.escape(text) + "</p>\n"
                + action + "\n</main>\n" + script + "</html>\n");
    }

    void send(int status, String type, String body) throws IOException {
        response.setStatus(status);
        response.setContentType(type + "; charset=utf-8");
        response.setHeader("Cache-Control", "no-store");
        // The callback's URL holds a ticket. With no-referrer, a form's Origin would be "null".
        response.setHeader("Referrer-Policy", "strict-origin");
        response.setHeader("X-Content-Type-Options", "nosniff");
        if (status == 401) {
            response.setHeader("WWW-Authenticate", "Signhub");
        }
        if (status == 503) {
            response.setHeader("Retry-After", "5");
        }
        try {
            response.getOutputStream().write(body.getBytes(UTF_8));
        } catch (IllegalStateException writerIsInUse) {
            response.getWriter().write(body); // A JSP has forwarded here.
        }
    }

    private static String hashSource(String text) {
        try {
            byte[] hash = MessageDigest.getInstance("SHA-256").digest(text.getBytes(UTF_8));
            return "'sha256-" + Base64.getEncoder().encodeToString(hash) + "'";
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e); // Every Java has SHA-256.
        }
    }
}

/** A map that forgets what was used least recently. */
final class Recent<V> extends LinkedHashMap<String, V> {
    private static final long serialVersionUID = 1;

    private final int limit;

    Recent(int limit) {
        super(16, 0.75f, true);
        this.limit = limit;
    }

    @Override
    protected boolean removeEldestEntry(Map.Entry<String, V> eldest) {
        return size() > limit;
    }
}

/** What the hub says of one Sign: a user, or a reason. */
final class Status {
    SignhubFilter.User user;
    String reason;
    String key;
    long expires;
    int pollSeconds;
    long idleSecondsLeft = -1;
    // Only RedeemTicket and RenewSign give these two.
    PackedSign sign;
    long askedAt;

    static Status read(Element status) throws IOException {
        if (Xml.text(status, "Valid").equals("true")) {
            return live(Xml.child(status, "User"));
        }
        Status ended = new Status();
        List<Element> reasons = Xml.children(status, "Reason");
        ended.reason = reasons.isEmpty() ? "Unknown" : reasons.get(0).getTextContent();
        return ended;
    }

    static Status live(Element user) throws IOException {
        Status live = new Status();
        live.user = new SignhubFilter.User(user);
        live.key = Xml.text(user, "User_Key");
        live.expires = Instant.parse(Xml.text(user, "ExpiresAt")).getEpochSecond();
        live.pollSeconds = Math.max(1, Integer.parseInt(Xml.text(user, "PollSeconds")));
        // It is for the script, and would be out of date by the time that the application read it.
        String left = live.user.claims.remove("signhub:idle_seconds_left");
        if (left != null) {
            live.idleSecondsLeft = Math.max(0, Long.parseLong(left));
        }
        return live;
    }
}

/** The answer to PollSigns. A Sign that it does not list is live and unchanged. */
final class Changes {
    final int pollSeconds;
    final Map<String, Status> statuses = new HashMap<>();
    final Map<String, Integer> revisions = new HashMap<>();

    Changes(Element result) throws IOException {
        pollSeconds = Math.max(1, Integer.parseInt(Xml.text(result, "PollSeconds")));
        for (Element change : Xml.children(result, "Change")) {
            String key = Xml.text(change, "User_Key");
            statuses.put(key, Status.read(Xml.child(change, "Status")));
            revisions.put(key, Integer.valueOf(Xml.text(change, "Revision")));
        }
    }
}

/** The answer to GetEndedSigns. */
final class Endings {
    final String cursor;
    final Map<String, String> reasons = new HashMap<>();

    Endings(Element result) throws IOException {
        cursor = Xml.text(result, "Cursor");
        for (Element ended : Xml.children(result, "Ended")) {
            reasons.put(Xml.text(ended, "User_Key"), Xml.text(ended, "Reason"));
        }
    }
}

final class HubException extends IOException {
    private static final long serialVersionUID = 1;

    final String code;

    HubException(String code, String message) {
        super(message);
        this.code = code;
    }

    boolean isOutage() {
        return code.equals("Unavailable") || code.equals("Internal");
    }

    boolean isDenial() {
        return code.equals("AccessDenied") || code.equals("StrongerAuthRequired");
    }
}

/** The routes under /_signhub/. */
final class Routes {
    static final String PREFIX = "/_signhub/";

    private final Agent agent;
    private final Visit visit;
    private final Browser browser;
    private final Pages pages;

    Routes(Agent agent, Visit visit) {
        this.agent = agent;
        this.visit = visit;
        browser = visit.browser;
        pages = visit.pages;
    }

    void serve() throws IOException {
        if (browser.method.equals("POST") && !browser.provesThisOrigin()) {
            pages.fromAnotherSite();
            return;
        }
        visit.cookie = visit.cookies.session();
        switch (browser.method + " " + browser.path.substring(PREFIX.length())) {
            case "GET callback":
                callback();
                break;
            case "GET signin":
                signIn();
                break;
            case "GET heartbeat.js":
            case "HEAD heartbeat.js":
                pages.script(visit.cookieTag());
                break;
            case "POST heartbeat":
                heartbeat();
                break;
            case "GET logout":
                pages.confirmLogout();
                break;
            case "POST logout":
                logOut();
                break;
            default:
                pages.notFound();
        }
    }

    private void signIn() throws IOException {
        String next = Objects.toString(Urls.field(browser.query, "next"), "");
        String wanted = next.isEmpty() ? PREFIX + "signin" : Urls.wanted(Urls.under("", next));
        try {
            if (visit.judge(Purpose.RECHECK, Hub.NOT_ACTIVE).user == null) {
                visit.startSignIn(wanted, false);
                return;
            }
        } catch (HubException logged) {
            pages.hubIsAway(true);
            return;
        }
        visit.cookies.takeArrivalMark();
        if (next.isEmpty()) {
            pages.close();
        } else {
            pages.redirect(303, agent.settings.base + wanted);
        }
    }

    private void callback() throws IOException {
        String sealed = Objects.toString(Urls.field(browser.query, "state"), "");
        String ticket = Objects.toString(Urls.field(browser.query, "ticket"), "");
        State state = State.open(agent.seals, sealed);
        String wanted = state == null ? "/" : state.wanted;
        try {
            if (state == null || !visit.cookies.hasNonce(state.nonce) || !ticket.matches("[\\w-]{1,200}")) {
                recover(sealed, wanted, Pages.STATE_IS_UNKNOWN);
            } else if (!redeem(ticket, sealed, wanted)) {
                recover(sealed, wanted, Pages.TICKET_IS_SPENT);
            }
        } catch (HubException e) {
            if (e.isDenial()) {
                pages.signInFailed(403, Pages.ACCESS_IS_DENIED, wanted);
            } else {
                pages.signInFailed(503, Pages.HUB_IS_AWAY, wanted);
            }
        }
    }

    /** Returns false, having sent nothing, if the ticket is no good. */
    private boolean redeem(String ticket, String state, String wanted) throws IOException {
        Status issued = agent.hub.redeem(ticket, visit.returnUrl(state), browser.clientInfo(0));
        if (issued == null) {
            return false;
        }
        SessionCookie cookie =
                new SessionCookie(issued, agent.seals.tag(issued.user), Collections.emptyList(), browser.ip);
        if (cookie.isExpired()) {
            agent.log.problem("clock", "a new Sign has already expired; check this server's clock");
            pages.signInFailed(503, Pages.CLOCKS_DISAGREE, wanted);
            return true;
        }
        agent.signs.record(issued);
        checkEarlierSign();
        visit.session.claim(cookie.tag, visit.cookieTag());
        visit.keep(cookie);
        visit.cookies.setArrivalMark();
        pages.redirect(303, agent.settings.base + wanted);
        return true;
    }

    /** A logout while the sign-in page was open must end the application's session, even for the same user. */
    private void checkEarlierSign() throws IOException {
        try {
            if (visit.session.owner() != null) {
                visit.judge(Purpose.RECHECK, Hub.NOT_ACTIVE);
            }
        } catch (HubException logged) {
            // The new Sign is good, and another user's session is ended in any case.
        }
    }

    /** People come to a used callback by Back, and from a bookmark of the sign-in page. */
    private void recover(String state, String wanted, String cause) throws IOException {
        if (visit.judge(Purpose.RECHECK, Hub.NOT_ACTIVE).user != null) {
            pages.redirect(303, agent.settings.base + wanted);
            return;
        }
        if (!State.isSecondTry(state)) {
            pages.refreshTo(visit.loginUrl(wanted, true));
        }
        pages.signInFailed(400, cause, wanted);
    }

    private void heartbeat() throws IOException {
        String form = browser.readForm();
        // The first release's script sends only a query, and expects a bare number.
        boolean oldScript = Urls.field(form, "idle") == null;
        String idle = Urls.field(oldScript ? browser.query : form, "idle");
        if (idle == null || !idle.matches("\\d{1,9}")) {
            pages.send(400, "text/plain", "Expected a form of up to 16 KiB, with idle in whole seconds.");
            return;
        }
        String pageTag = Objects.toString(Urls.field(form, "user"), "");
        Answer answer;
        try {
            if (isAnothers(pageTag)) {
                // What happens in one user's page must not keep another's session alive.
                answer = visit.judge(Purpose.BACKGROUND, Hub.NOT_ACTIVE);
            } else {
                answer = visit.judge(Purpose.HEARTBEAT, Math.min(Long.parseLong(idle), Hub.NOT_ACTIVE));
            }
        } catch (HubException logged) {
            pages.hubIsAway(false);
            return;
        }
        if (answer.user == null || isAnothers(pageTag)) {
            pages.endHeartbeat(answer.user != null, isPublicPage(Urls.field(form, "page")));
        } else if (oldScript) {
            pages.send(200, "text/plain", Integer.toString(answer.pollSeconds));
        } else {
            pages.send(200, "application/json", answer.toJson());
        }
    }

    private boolean isAnothers(String pageTag) {
        return !pageTag.isEmpty() && !Tools.same(pageTag, visit.cookieTag());
    }

    private boolean isPublicPage(String page) {
        String raw = Urls.withoutTrailingSessionId(Urls.under(agent.settings.basePath, Objects.toString(page, "")));
        String path = Urls.unescape(raw.replace("+", "%2B"));
        return path != null && !Urls.isAmbiguous(raw) && agent.settings.isPublic(path)
                && !agent.constraints.access(Collections.singleton(path), "GET").needsUser();
    }

    private void logOut() throws IOException {
        // Where the cookie has no room for the Sign, the hub's own page finishes the logout.
        boolean failed = !visit.logOut() && visit.cookie.sign != null;
        String atHub = agent.hub.node() + "/logout";
        if (failed) {
            pages.logoutFailed(atHub);
        } else if (browser.mayBeFramed()) {
            pages.leave(atHub);
        } else {
            pages.redirect(303, atHub);
        }
    }
}

/** Seals and tags, under keys that come from the secret. */
final class Seals {
    private static final int SALT_BYTES = 16;
    private static final Pattern SEALED = Pattern.compile("[\\w-]{43,4096}");

    private final byte[] sealKey;
    private final byte[] tagKey;

    Seals(Settings settings) {
        byte[] secret = settings.secret.getBytes(UTF_8);
        sealKey = hmac(secret, ("signhub servlet cookie 1 " + settings.system).getBytes(UTF_8));
        tagKey = hmac(secret, ("signhub servlet tag 1 " + settings.system).getBytes(UTF_8));
    }

    String tag(SignhubFilter.User user) {
        return digest("user\n" + user.getId() + "\n" + user.getName());
    }

    String digest(String text) {
        return Tools.encode(Arrays.copyOf(hmac(tagKey, text.getBytes(UTF_8)), 16));
    }

    /** A sealed value is a salt and then the data in AES-GCM. It opens only with the same context. */
    String seal(byte[] data, String context) throws IOException {
        byte[] salt = Tools.randomBytes(SALT_BYTES);
        try {
            byte[] sealed = cipher(Cipher.ENCRYPT_MODE, salt, context).doFinal(data);
            return Tools.encode(ByteBuffer.allocate(SALT_BYTES + sealed.length).put(salt).put(sealed).array());
        } catch (GeneralSecurityException e) {
            throw new IOException(e);
        }
    }

    /** Returns null unless this application sealed the value. */
    byte[] open(String value, String context) {
        if (!SEALED.matcher(value).matches()) {
            return null;
        }
        try {
            byte[] sealed = Base64.getUrlDecoder().decode(value);
            Cipher cipher = cipher(Cipher.DECRYPT_MODE, Arrays.copyOf(sealed, SALT_BYTES), context);
            return cipher.doFinal(sealed, SALT_BYTES, sealed.length - SALT_BYTES);
        } catch (GeneralSecurityException | IllegalArgumentException notOurs) {
            return null;
        }
    }

    // Strangers can have any number of states sealed, so each value has its own key and nonce.
    // The key has 128 bits because Java 8 before update 161 refuses more.
    private Cipher cipher(int mode, byte[] salt, String context) throws GeneralSecurityException {
        byte[] derived = hmac(sealKey, salt);
        Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
        cipher.init(mode, new SecretKeySpec(derived, 0, 16, "AES"), new GCMParameterSpec(128, derived, 16, 12));
        cipher.updateAAD(context.getBytes(UTF_8));
        return cipher;
    }

    private static byte[] hmac(byte[] key, byte[] data) {
        try {
            Mac mac = Mac.getInstance("HmacSHA256");
            mac.init(new SecretKeySpec(key, "HmacSHA256"));
            return mac.doFinal(data);
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e); // Every Java has HMAC-SHA256.
        }
    }
}

/** What the session cookie holds. */
final class SessionCookie {
    private static final int MAX_ADDRESSES = 4;

    final long expires;
    final String key;
    final String tag;
    final List<String> addresses;
    /** It is null where the cookie had no room for it. */
    final PackedSign sign;

    private SessionCookie(long expires, String key, String tag, List<String> addresses, PackedSign sign) {
        this.expires = expires;
        this.key = key;
        this.tag = tag;
        this.addresses = addresses;
        this.sign = sign;
    }

    SessionCookie(Status live, String tag, List<String> earlier, String address) {
        this(live.expires, live.key, tag, latest(earlier, address), live.sign);
    }

    private static List<String> latest(List<String> earlier, String address) {
        List<String> all = new ArrayList<>(earlier);
        all.remove(address);
        all.add(0, address);
        return all.subList(0, Math.min(all.size(), MAX_ADDRESSES));
    }

    SessionCookie withTag(String newTag) {
        return new SessionCookie(expires, key, newTag, addresses, sign);
    }

    boolean isExpired() {
        return expires <= System.currentTimeMillis() / 1000;
    }

    byte[] write(boolean withSign) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        DataOutputStream out = new DataOutputStream(bytes);
        out.writeLong(expires);
        out.writeUTF(key);
        out.writeUTF(tag);
        out.writeByte(addresses.size());
        for (String address : addresses) {
            out.writeUTF(address);
        }
        if (withSign && sign != null) {
            out.write(sign.bytes);
        }
        return bytes.toByteArray();
    }

    static SessionCookie read(byte[] data) throws IOException {
        DataInputStream in = new DataInputStream(new ByteArrayInputStream(data));
        long expires = in.readLong();
        String key = in.readUTF();
        String tag = in.readUTF();
        List<String> addresses = new ArrayList<>();
        for (int left = in.readByte(); left > 0; left--) {
            addresses.add(in.readUTF());
        }
        byte[] packed = Tools.readAll(in);
        return new SessionCookie(expires, key, tag, addresses, packed.length == 0 ? null : new PackedSign(packed));
    }

    /** The first release kept only the expiry and the Sign. A digest stands in for the User_Key. */
    static SessionCookie readReleased(byte[] data, Seals seals) {
        PackedSign sign = new PackedSign(Arrays.copyOfRange(data, Long.BYTES, data.length));
        String key = seals.digest("sign\n" + Tools.encode(sign.bytes));
        return new SessionCookie(ByteBuffer.wrap(data).getLong(), key, "", Collections.emptyList(), sign);
    }
}

/** A Sign, decoded and deflated, since one with long names fits a cookie in no other way. */
final class PackedSign {
    final byte[] bytes;

    PackedSign(byte[] bytes) {
        this.bytes = bytes;
    }

    static PackedSign pack(String sign) throws IOException {
        return new PackedSign(Tools.deflate(Base64.getUrlDecoder().decode(sign)));
    }

    String text() throws IOException {
        return Tools.encode(Tools.inflate(bytes));
    }
}

/** The filter's parameters, checked. */
final class Settings {
    private static final List<String> NAMES = Arrays.asList("hub", "system", "secret", "secretFile", "baseUrl",
            "publicPaths", "trustedProxies", "hubCertificate", "graceSeconds", "insecurePlainHttp",
            "constraintsFile");
    private static final Pattern PLAIN_URL =
            Pattern.compile("https?://([\\w.-]+|\\[[0-9a-fA-F:]+\\])(:\\d{1,5})?((?:/[\\w~-][\\w.~-]*)*)");
    private static final Pattern LOOPBACK = Pattern.compile("(?i)(.+\\.)?localhost|127(\\.\\d{1,3}){3}|\\[::1\\]");

    final List<String> hubs = new ArrayList<>();
    final String system;
    final String secret;
    final String origin;
    final String basePath;
    final String base;
    final boolean https;
    final long graceMs;
    final SSLSocketFactory hubSockets;
    final byte[] constraintsXml;
    private final ServletContext context;
    private final Map<String, String> given = new HashMap<>();
    private final List<String> publicPaths = new ArrayList<>();
    /** Each trusted network, as Addresses.network writes it, with its number of bits. */
    private final Map<String, Integer> proxies = new HashMap<>();

    Settings(FilterConfig config, Log log) throws IOException, GeneralSecurityException {
        context = config.getServletContext();
        for (String name : Collections.list(config.getInitParameterNames())) {
            Tools.require(NAMES.contains(name), name + " is not a setting");
            String value = Objects.toString(config.getInitParameter(name), "").trim();
            if (!value.isEmpty()) {
                given.put(name, value);
            }
        }
        readHubs(log);

        Matcher baseUrl = url("baseUrl", given.getOrDefault("baseUrl", ""));
        String written = baseUrl.group().substring(0, baseUrl.start(3)).toLowerCase(Locale.ROOT);
        origin = written.replaceAll("^(http:.*):80$|^(https:.*):443$", "$1$2");
        basePath = baseUrl.group(3);
        base = origin + basePath;
        https = origin.startsWith("https:");

        system = given.getOrDefault("system", "");
        Tools.require(system.matches("[\\w.-]{1,64}"), "system must be the application's System_ID");
        Tools.require(given.containsKey("secret") != given.containsKey("secretFile"),
                "give either secret or secretFile");
        secret = given.containsKey("secret") ? given.get("secret") : readText("secretFile");
        Tools.require(secret.matches("[!-~]{16,}"), "the secret is not one that the hub issued");

        String grace = given.getOrDefault("graceSeconds", "60");
        Tools.require(grace.matches("\\d{1,5}"), "graceSeconds must be a whole number from 0 to 99999");
        graceMs = 1000L * Integer.parseInt(grace);

        readPublicPaths();
        readProxies();
        hubSockets = given.containsKey("hubCertificate") ? trusting(readText("hubCertificate")) : null;
        constraintsXml = given.containsKey("constraintsFile") ? readFile("constraintsFile") : null;
    }

    boolean isPublic(String path) {
        return publicPaths.stream().anyMatch((path + "/")::startsWith) && !Urls.isAmbiguous(path);
    }

    boolean isProxy(InetAddress address) {
        for (Map.Entry<String, Integer> proxy : proxies.entrySet()) {
            if (proxy.getKey().equals(Addresses.network(address, proxy.getValue()))) {
                return true;
            }
        }
        return false;
    }

    private void readHubs(Log log) {
        for (String node : given.getOrDefault("hub", "").split(",", -1)) {
            Matcher url = url("hub", node.trim());
            hubs.add(url.group());
            if (url.group().startsWith("http:") && !LOOPBACK.matcher(url.group(1)).matches()) {
                Tools.require("true".equals(given.get("insecurePlainHttp")),
                        "hub must be https, or on loopback, unless insecurePlainHttp is true");
                log.say("WARNING: insecurePlainHttp sends the secret and every Sign unencrypted");
            }
        }
    }

    private void readPublicPaths() {
        for (String path : Tools.list(given.get("publicPaths"))) {
            Tools.require(path.matches("/[^*?%]+") && !Urls.isAmbiguous(path),
                    "publicPaths: " + path + " is not a plain prefix such as /public");
            publicPaths.add(path.endsWith("/") ? path : path + "/");
        }
    }

    private void readProxies() {
        for (String proxy : Tools.list(given.get("trustedProxies"))) {
            String problem = "trustedProxies: " + proxy + " is neither an address nor a network";
            String[] parts = proxy.split("/", 2);
            InetAddress address = Addresses.parse(parts[0]);
            Tools.require(address != null && (parts.length == 1 || parts[1].matches("\\d{1,3}")), problem);
            int most = 8 * address.getAddress().length;
            int bits = parts.length == 1 ? most : Integer.parseInt(parts[1]);
            Tools.require(bits <= most, problem);
            proxies.put(Addresses.network(address, bits), bits);
        }
    }

    private static Matcher url(String name, String text) {
        Matcher url = PLAIN_URL.matcher(text.replaceAll("/$", ""));
        Tools.require(url.matches(), name + " must be a plain URL such as https://host.example.org");
        return url;
    }

    private byte[] readFile(String name) throws IOException {
        String path = given.get(name);
        String real = new File(path).isAbsolute() ? path : context.getRealPath("/" + path);
        if (real != null && new File(real).isFile()) {
            return Tools.readAll(new FileInputStream(real));
        }
        // A WAR that is not unpacked has no real paths.
        InputStream packed = new File(path).isAbsolute() ? null : context.getResourceAsStream("/" + path);
        Tools.require(packed != null, name + ": there is no file " + path);
        return Tools.readAll(packed);
    }

    private String readText(String name) throws IOException {
        byte[] bytes = readFile(name);
        boolean utf16 = bytes.length > 0 && (bytes[0] & 0xfe) == 0xfe;
        return new String(bytes, utf16 ? UTF_16 : UTF_8).replace("\uFEFF", "").trim();
    }

    private static SSLSocketFactory trusting(String pem) throws IOException, GeneralSecurityException {
        KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
        store.load(null, null);
        CertificateFactory certificates = CertificateFactory.getInstance("X.509");
        Matcher block = Pattern.compile("-----BEGIN CERTIFICATE-----([^-]+)").matcher(pem);
        while (block.find()) {
            InputStream der = new ByteArrayInputStream(Base64.getMimeDecoder().decode(block.group(1)));
            store.setCertificateEntry("hub" + store.size(), certificates.generateCertificate(der));
        }
        Tools.require(store.size() > 0, "hubCertificate holds no PEM certificate");
        TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(store);
        SSLContext tls = SSLContext.getInstance("TLS");
        tls.init(null, trust.getTrustManagers(), null);
        return tls.getSocketFactory();
    }
}

/** Calls that leave the request's thread. Requests with the same key share one, and its result for a while. */
final class SharedCalls<T> {
    private final Hub hub;
    private final Workers workers;
    private final Log log;
    private final long keepMs;
    private final Map<String, Call<T>> calls = new Recent<>(2000);

    private static final class Call<T> {
        Future<T> result;
        volatile long keptUntil = Long.MAX_VALUE;
    }

    SharedCalls(Hub hub, Workers workers, Log log, long keepMs) {
        this.hub = hub;
        this.workers = workers;
        this.log = log;
        this.keepMs = keepMs;
    }

    T call(String key, Callable<T> work) throws HubException {
        try {
            Future<T> result = join(key, work);
            while (true) {
                try {
                    return result.get(Hub.PATIENCE_MS, TimeUnit.MILLISECONDS);
                } catch (TimeoutException e) {
                    if (hub.isFailing()) {
                        throw new HubException("Unavailable", "the hub has not answered");
                    }
                }
            }
        } catch (ExecutionException | RejectedExecutionException e) {
            if (e.getCause() instanceof HubException) {
                throw (HubException) e.getCause();
            }
            log.problem("calls", "a call to the hub could not be made: " + e);
            throw new HubException("Unavailable", e.toString());
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new HubException("Unavailable", "the request was interrupted");
        }
    }

    private synchronized Future<T> join(String key, Callable<T> work) {
        Call<T> shared = calls.get(key);
        if (shared != null && Tools.ticks() < shared.keptUntil) {
            return shared.result;
        }
        Call<T> call = new Call<>();
        call.result = workers.submit(() -> {
            long keptUntil = 0; // A failure is not kept.
            try {
                T result = work.call();
                keptUntil = Tools.ticks() + keepMs;
                return result;
            } finally {
                call.keptUntil = keptUntil;
            }
        });
        calls.put(key, call);
        return call.result;
    }

    synchronized void forget(String key) {
        calls.remove(key);
    }
}

/** Why a request wants to know who is signed in. RECHECK takes no earlier answer. */
enum Purpose { PAGE, BACKGROUND, HEARTBEAT, RECHECK }

/** Who is signed in, as a request is told. The user is null if nobody is. */
final class Answer {
    static final Answer NOBODY = ended("", false);

    final SignhubFilter.User user;
    final String reason;
    /** The Sign has ended and cannot be renewed. */
    final boolean isFinal;
    final int pollSeconds;
    /** The seconds until an idle ending, or -1 if the hub has not warned of one. */
    final long idleIn;

    Answer(SignhubFilter.User user, String reason, boolean isFinal, int pollSeconds, long idleIn) {
        this.user = user;
        this.reason = reason;
        this.isFinal = isFinal;
        this.pollSeconds = pollSeconds;
        this.idleIn = idleIn;
    }

    static Answer ended(String reason, boolean isFinal) {
        return new Answer(null, reason, isFinal, 0, -1);
    }

    boolean hasLapsed() {
        return reason.equals("Expired") && !isFinal;
    }

    boolean isLogout() {
        return reason.equals("LoggedOut") || reason.equals("Revoked");
    }

    String toJson() {
        String json = "{\"poll\":" + pollSeconds;
        if (idleIn >= 0) {
            json += ",\"idleIn\":" + idleIn;
        }
        if (user.getClaim("signhub:proof_seconds") != null) {
            json += ",\"device\":true";
        }
        return json + "}";
    }
}

/** The hub's last word on one Sign. The lock of Signs guards it. */
final class KnownSign {
    /** It matches none of the hub's, so the answer brings the whole user. */
    static final int NO_REVISION = -1;

    final String key;
    SignhubFilter.User user;
    long expires;
    int revision = NO_REVISION;
    int pollSeconds;
    long idleSecondsLeft = -1;
    /** When the call that gave the answer began, so that a slow answer earns no extra time. */
    long askedAt;
    long activeAt = Tools.ticks() - 1000 * Hub.NOT_ACTIVE;
    /** It is null while the Sign is live. A final one never clears, so a late answer cannot undo a logout. */
    Answer ending;
    /** The browser has sent a heartbeat since its last page. */
    boolean beating;
    /** The last poll told the hub to hold. */
    boolean held;
    Batch queued;

    KnownSign(String key) {
        this.key = key;
    }

    boolean isWithin(long extraMs) {
        return user != null && Tools.ticks() - askedAt < 1000L * pollSeconds + extraMs;
    }

    void take(Status live, int newRevision) {
        user = live.user;
        expires = live.expires;
        pollSeconds = live.pollSeconds;
        idleSecondsLeft = live.idleSecondsLeft;
        revision = newRevision;
    }

    void end(String reason, boolean isFinal) {
        Answer next = Answer.ended(reason, isFinal);
        if (ending == null || !ending.isFinal || next.isLogout()) {
            ending = next;
        }
        user = null;
        revision = NO_REVISION;
    }

    Answer answer() {
        if (ending != null) {
            return ending;
        }
        if (expires <= System.currentTimeMillis() / 1000) {
            return Answer.ended("Expired", false);
        }
        long idleIn = idleSecondsLeft < 0 ? -1 : Math.max(0, idleSecondsLeft - (Tools.ticks() - askedAt) / 1000);
        return new Answer(user, "", false, pollSeconds, idleIn);
    }
}

/** One call of PollSigns. The lock of Signs guards it. */
final class Batch {
    static final int MAX_POLLS = 1000;
    static final long DELAY_MS = 250;

    final List<KnownSign> signs = new ArrayList<>();
    long dueAt = Tools.ticks() + DELAY_MS;
    long startedAt;
    boolean done;
}

/** Judges Signs by the hub's recent answers, and polls in batches. It polls only on behalf of a request. */
final class Signs {
    static final int MAX_KNOWN = 20_000;

    private final Hub hub;
    private final long graceMs;
    private final Map<String, KnownSign> known = new Recent<>(MAX_KNOWN);
    private final Deque<Batch> queue = new ArrayDeque<>();
    private Batch sending;
    /** Answers from before it may have been overtaken by endings that the feed will not tell. */
    private long feedStart;

    Signs(Hub hub, long graceMs) {
        this.hub = hub;
        this.graceMs = graceMs;
    }

    /** Throws if the hub gives no answer and the last one is past the grace. */
    synchronized Answer check(String key, Purpose purpose, long idleSeconds) throws HubException {
        KnownSign sign = known.computeIfAbsent(key, KnownSign::new);
        if (sign.ending != null) {
            return sign.ending;
        }
        sign.activeAt = Math.max(sign.activeAt, Tools.ticks() - 1000 * idleSeconds);
        if (purpose == Purpose.PAGE || purpose == Purpose.HEARTBEAT) {
            sign.beating = purpose == Purpose.HEARTBEAT;
        }
        if (lastAnswerWillDo(sign, purpose)) {
            if (purpose == Purpose.HEARTBEAT || purpose == Purpose.PAGE && !sign.held) {
                enqueue(sign, false);
            }
            return sign.answer();
        }
        boolean canWait = sign.isWithin(graceMs) && (purpose == Purpose.HEARTBEAT || hub.isFailing());
        Batch batch = enqueue(sign, !canWait);
        await(batch, sign);
        boolean answered = batch.done && sign.user != null && sign.askedAt >= batch.startedAt;
        if (sign.ending == null && !answered && !sign.isWithin(graceMs)) {
            throw new HubException("Unavailable", "the hub has not answered");
        }
        return sign.answer();
    }

    private boolean lastAnswerWillDo(KnownSign sign, Purpose purpose) {
        if (purpose != Purpose.HEARTBEAT) {
            return purpose != Purpose.RECHECK && sign.isWithin(0) && sign.askedAt >= feedStart;
        }
        boolean pastGrace = hub.isFailing() && !sign.isWithin(graceMs);
        return sign.isWithin(1000L * sign.pollSeconds + 1000) && sign.idleSecondsLeft < 0 && !pastGrace;
    }

    /** A Sign never joins a call that has begun, whose answer may be out of date. */
    private Batch enqueue(KnownSign sign, boolean urgent) {
        if (sign.queued == null) {
            if (queue.isEmpty() || queue.getLast().signs.size() == Batch.MAX_POLLS) {
                queue.addLast(new Batch());
                notifyAll();
            }
            sign.queued = queue.getLast();
            sign.queued.signs.add(sign);
        }
        boolean full = sign.queued.signs.size() == Batch.MAX_POLLS;
        if ((urgent || full) && sign.queued.dueAt > 0) {
            sign.queued.dueAt = 0;
            notifyAll();
        }
        return sign.queued;
    }

    private void await(Batch batch, KnownSign sign) {
        long began = Tools.ticks();
        while (!batch.done && sign.ending == null) {
            long left = Hub.PATIENCE_MS;
            if (hub.isFailing()) {
                left = sign.isWithin(graceMs) ? 0 : began + Hub.PATIENCE_MS - Tools.ticks();
            } else if (sending != null && sign.isWithin(graceMs)) {
                left = sending.startedAt + Hub.PATIENCE_MS - Tools.ticks();
            }
            if (left <= 0) {
                return;
            }
            try {
                wait(left);
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
                return;
            }
        }
    }

    /** One thread calls it, so answers cannot overtake each other. */
    void sendNextBatch() throws InterruptedException {
        String polls = startBatch();
        Changes changes = null;
        try {
            changes = hub.poll(polls);
        } catch (HubException logged) {
            // Each request falls back on the grace.
        } finally {
            finishBatch(changes);
        }
    }

    private synchronized String startBatch() throws InterruptedException {
        while (queue.isEmpty() || queue.getFirst().dueAt > Tools.ticks()) {
            wait(queue.isEmpty() ? 0 : Math.max(1, queue.getFirst().dueAt - Tools.ticks()));
        }
        sending = queue.removeFirst();
        sending.startedAt = Tools.ticks();
        StringBuilder polls = new StringBuilder();
        for (KnownSign sign : sending.signs) {
            sign.queued = null;
            sign.held = !sign.beating;
            long idleSeconds = Math.min((sending.startedAt - sign.activeAt) / 1000, Hub.NOT_ACTIVE);
            polls.append("<Poll>")
                    .append(Xml.element("User_Key", sign.key))
                    .append(Xml.element("IdleSeconds", idleSeconds))
                    .append(Xml.element("Revision", sign.revision))
                    .append(Xml.element("Hold", sign.held))
                    .append(Xml.element("Warn", true))
                    .append("</Poll>");
        }
        notifyAll();
        return polls.toString();
    }

    /** The changes are null if the call failed. */
    private synchronized void finishBatch(Changes changes) {
        for (KnownSign sign : sending.signs) {
            if (changes != null) {
                apply(changes, sign);
            } else if (sign.held) {
                // A page with no script will not ask again.
                sign.held = false;
                if (sign.isWithin(graceMs)) {
                    enqueue(sign, false);
                }
            }
        }
        sending.done = true;
        sending = null;
        notifyAll();
    }

    private void apply(Changes changes, KnownSign sign) {
        Status change = changes.statuses.get(sign.key);
        if (change != null && change.user == null) {
            sign.end(change.reason, !change.reason.equals("Expired"));
            return;
        }
        if (sign.ending != null || sign.askedAt > sending.startedAt) {
            return;
        }
        if (change == null) {
            sign.idleSecondsLeft = -1;
        } else {
            sign.take(change, changes.revisions.get(sign.key));
        }
        sign.pollSeconds = changes.pollSeconds;
        sign.askedAt = sending.startedAt;
    }

    /** Takes a live Sign from RedeemTicket or RenewSign. */
    synchronized void record(Status live) {
        KnownSign sign = known.computeIfAbsent(live.key, KnownSign::new);
        if (sign.ending != null && sign.ending.isFinal) {
            return;
        }
        sign.held = false;
        if (sign.user == null || sign.askedAt <= live.askedAt) {
            sign.ending = null;
            sign.take(live, KnownSign.NO_REVISION);
            sign.askedAt = live.askedAt;
        }
    }

    synchronized void recordRenewal(String key, Status result) {
        if (result.user != null) {
            record(result);
        } else if (!result.reason.equals("ClientMismatch")) {
            known.computeIfAbsent(key, KnownSign::new).end(result.reason, true);
        }
    }

    /** Returns NOBODY, which is not final, unless the Sign is known to have ended. */
    synchronized Answer ending(String key) {
        KnownSign sign = known.get(key);
        return sign == null || sign.ending == null ? Answer.NOBODY : sign.ending;
    }

    synchronized void end(String key, String reason) {
        known.computeIfAbsent(key, KnownSign::new).end(reason, !reason.equals("Expired"));
        notifyAll();
    }

    /** A Sign that is not known needs no record, because the hub is asked about it at its first use. */
    synchronized void endIfKnown(String key, String reason) {
        if (known.containsKey(key)) {
            end(key, reason);
        }
    }

    synchronized void noteFeedStart() {
        feedStart = Tools.ticks();
    }
}

/** What the return URL carries through the hub. */
final class State {
    static final int NONCE_LENGTH = 22;
    /** The mark can be read where the seal does not open, or servers with two secrets would loop for ever. */
    private static final String SECOND_TRY = "2.";

    final String nonce;
    final String wanted;

    State(String nonce, String wanted) {
        this.nonce = nonce;
        this.wanted = wanted;
    }

    String seal(Seals seals, boolean secondTry) throws IOException {
        // The nonce is not deflated, so that the state's length tells nothing of it.
        byte[] path = Tools.deflate(wanted.getBytes(UTF_8));
        byte[] data = ByteBuffer.allocate(NONCE_LENGTH + path.length).put(nonce.getBytes(UTF_8)).put(path).array();
        String mark = secondTry ? SECOND_TRY : "";
        return mark + seals.seal(data, "state\n" + mark);
    }

    /** Returns null unless this application sealed it. */
    static State open(Seals seals, String sealed) throws IOException {
        String mark = isSecondTry(sealed) ? SECOND_TRY : "";
        byte[] data = seals.open(sealed.substring(mark.length()), "state\n" + mark);
        if (data == null) {
            return null;
        }
        byte[] path = Tools.inflate(Arrays.copyOfRange(data, NONCE_LENGTH, data.length));
        return new State(new String(data, 0, NONCE_LENGTH, UTF_8), new String(path, UTF_8));
    }

    static boolean isSecondTry(String sealed) {
        return sealed.startsWith(SECOND_TRY);
    }
}

/** Small functions that the other classes share. */
final class Tools {
    private static final long STARTED = System.nanoTime();
    private static final SecureRandom RANDOM = new SecureRandom();

    private Tools() {
    }

    /** Reads up to 64 MiB, since a batch's answer can list a thousand users with all their roles. */
    static byte[] readAll(InputStream stream) throws IOException {
        ByteArrayOutputStream all = new ByteArrayOutputStream();
        try (InputStream in = stream) {
            byte[] chunk = new byte[4096];
            for (int count = in.read(chunk); count >= 0; count = in.read(chunk)) {
                all.write(chunk, 0, count);
                if (all.size() > 64 << 20) {
                    throw new IOException("there is more than 64 MiB to read");
                }
            }
        }
        return all.toByteArray();
    }

    static byte[] deflate(byte[] data) throws IOException {
        return readAll(new DeflaterInputStream(new ByteArrayInputStream(data)));
    }

    static byte[] inflate(byte[] data) throws IOException {
        return readAll(new InflaterInputStream(new ByteArrayInputStream(data)));
    }

    /** Compares in constant time. Null matches nothing. */
    static boolean same(String one, String other) {
        return one != null && other != null && MessageDigest.isEqual(one.getBytes(UTF_8), other.getBytes(UTF_8));
    }

    static byte[] randomBytes(int count) {
        byte[] bytes = new byte[count];
        RANDOM.nextBytes(bytes);
        return bytes;
    }

    static String encode(byte[] bytes) {
        return Base64.getUrlEncoder().withoutPadding().encodeToString(bytes);
    }

    static List<String> list(String text) {
        List<String> items = new ArrayList<>();
        for (String item : Objects.toString(text, "").split(",")) {
            if (!item.trim().isEmpty()) {
                items.add(item.trim());
            }
        }
        return items;
    }

    static void require(boolean holds, String problem) {
        if (!holds) {
            throw new IllegalArgumentException(problem);
        }
    }

    /** Milliseconds on a clock that nobody can set. They are never negative. */
    static long ticks() {
        return (System.nanoTime() - STARTED) / 1_000_000;
    }
}

/** Paths and queries. Each path here is under the base URL, and is only ever appended to it. */
final class Urls {
    /** With it, the return URL stays well under the hub's 4,096 bytes, even if the state does not deflate. */
    private static final int MAX_WANTED = 2048;
    /** Whatever a proxy and a container might read as two different paths. */
    private static final Pattern AMBIGUOUS =
            Pattern.compile("(?i)[;\\\\]|//|%(2e|2f|5c|3b|25|u|[01])|/(\\.|%20| )++(/|$)");
    /** Whatever might name another host, or climb out of the base path. */
    private static final Pattern ESCAPING = Pattern.compile("(?i)^//|\\\\|%(5c|[01])|/(\\.|%2e){1,2}(/|;|$)");
    private static final Pattern SESSION_ID = Pattern.compile("(?i);jsessionid=[^;/]*");
    private static final Pattern TRAILING_SESSION_ID = Pattern.compile("(?i);jsessionid=[\\w.!:+*-]*\\z");

    static boolean isAmbiguous(String path) {
        return AMBIGUOUS.matcher(path).find();
    }

    static String withoutSessionId(String path) {
        return SESSION_ID.matcher(path).replaceAll("");
    }

    static String withoutTrailingSessionId(String path) {
        return TRAILING_SESSION_ID.matcher(path).replaceFirst("");
    }

    /** Returns what follows the root in the target, or "/" if the target is not under the root. */
    static String under(String root, String target) {
        if (!target.startsWith(root)) {
            return "/";
        }
        String rest = target.substring(root.length());
        if (rest.startsWith("?") || rest.startsWith("#")) {
            return "/" + rest;
        }
        return rest.startsWith("/") ? rest : "/";
    }

    /** Returns as much of a path, query and fragment as is safe and fits in a state. */
    static String wanted(String target) {
        String whole = ascii(target);
        String written = whole.split("[?#]", 2)[0];
        String path = withoutSessionId(written);
        if (path.length() > MAX_WANTED || ESCAPING.matcher(path).find()) {
            return "/";
        }
        String wanted = path + whole.substring(written.length());
        return wanted.length() > MAX_WANTED ? path : wanted;
    }

    static String ascii(String url) {
        StringBuilder out = new StringBuilder();
        for (byte b : url.getBytes(UTF_8)) {
            if (b > ' ' && b < 127) {
                out.append((char) b);
            } else {
                out.append(String.format("%%%02X", b & 0xff));
            }
        }
        return out.toString();
    }

    /** Finds a field of a query or a form. Unlike getParameter, it is always UTF-8 and reads no body. */
    static String field(String form, String name) {
        for (String pair : Objects.toString(form, "").split("&")) {
            if (pair.startsWith(name + "=")) {
                return Objects.toString(unescape(pair.substring(name.length() + 1)), "");
            }
        }
        return null;
    }

    /** Returns null for a malformed escape. */
    static String unescape(String text) {
        try {
            return URLDecoder.decode(text, "UTF-8");
        } catch (IOException | IllegalArgumentException malformed) {
            return null;
        }
    }

    static String escape(String text) {
        try {
            return URLEncoder.encode(text, "UTF-8");
        } catch (IOException e) {
            throw new IllegalStateException(e); // Every Java has UTF-8.
        }
    }
}

/** The application's view of an admitted request. */
final class UserRequest extends HttpServletRequestWrapper {
    final Visit visit;

    UserRequest(HttpServletRequest request, Visit visit) {
        super(request);
        this.visit = visit;
    }

    @Override
    public Principal getUserPrincipal() {
        return visit.user;
    }

    @Override
    public String getRemoteUser() {
        SignhubFilter.User user = visit.user;
        return user == null ? null : user.getName();
    }

    @Override
    public boolean isUserInRole(String role) {
        SignhubFilter.User user = visit.user;
        return user != null && user.getRoles().contains(role);
    }

    @Override
    public String getAuthType() {
        return visit.user == null ? null : "Signhub";
    }

    @Override
    public HttpSession getSession() {
        return getSession(true);
    }

    @Override
    public HttpSession getSession(boolean create) {
        HttpSession session = super.getSession(create);
        visit.mark(session);
        return session;
    }

    @Override
    public void logout() throws ServletException {
        if (!visit.logOut()) {
            throw new ServletException("Signhub: the hub could not be told of the logout");
        }
    }
}

/** One request: who is signed in, and whether the application gets to see it. */
final class Visit {
    private final Agent agent;
    final Browser browser;
    final Cookies cookies;
    final Pages pages;
    final AppSession session;
    /** The session cookie, or null. It is there after its Sign has ended, too. */
    SessionCookie cookie;
    private final HttpServletResponse response;
    // Asynchronous code reads these from other threads.
    private volatile boolean admitted;
    volatile SignhubFilter.User user;
    private volatile String tag;

    Visit(Agent agent, Browser browser, HttpServletResponse response) {
        this.agent = agent;
        this.browser = browser;
        this.response = response;
        cookies = new Cookies(browser, response, agent.settings, agent.seals);
        pages = new Pages(response, agent.settings);
        session = new AppSession(browser.request);
    }

    /** Says whether this visit's decision holds when its request passes the filter again. */
    boolean covers(Browser again) {
        if (again.isErrorDispatch()) {
            return true;
        }
        return admitted && !again.path.startsWith(Routes.PREFIX);
    }

    void pass(HttpServletRequest request, ServletResponse out, FilterChain chain)
            throws IOException, ServletException {
        if (!admitted) {
            chain.doFilter(request, out);
            return;
        }
        try {
            chain.doFilter(isWrapped(request) ? request : new UserRequest(request, this), out);
        } finally {
            // Code that unwraps the request can start a session which UserRequest never sees.
            mark(request.getSession(false));
        }
    }

    private boolean isWrapped(ServletRequest request) {
        ServletRequest layer = request;
        while (layer instanceof ServletRequestWrapper) {
            if (layer instanceof UserRequest && ((UserRequest) layer).visit == this) {
                return true;
            }
            layer = ((ServletRequestWrapper) layer).getRequest();
        }
        return false;
    }

    void mark(HttpSession started) {
        if (user != null) {
            AppSession.mark(started, tag);
        }
    }

    /** Returns true if the application may have the request. Otherwise it has been answered. */
    boolean admit() throws IOException {
        Access access = agent.constraints.access(browser.readings(), browser.method);
        if (access.precluded || access.needsTls && !browser.request.isSecure()) {
            refuseEveryone(access);
            return false;
        }
        if (!access.needsUser() && agent.settings.isPublic(browser.path) && !browser.hasAmbiguousUri()) {
            return admitWithoutUser();
        }
        cookie = cookies.session();
        Answer answer;
        try {
            answer = browser.isPage() ? judge(Purpose.PAGE, 0) : judge(Purpose.BACKGROUND, Hub.NOT_ACTIVE);
        } catch (HubException logged) {
            refuseForOutage();
            return false;
        }
        if (answer.user == null) {
            refuse();
            return false;
        }
        if (session.isNamedInUrl() && !Tools.same(session.owner(), cookie.tag)) {
            dropSessionFromUrl();
            return false;
        }
        if (browser.isPage()) {
            cookies.takeArrivalMark();
        }
        user = answer.user;
        tag = cookie.tag;
        admitted = true;
        response.setHeader("Cache-Control", "private");
        if (!access.allows(user)) {
            discardBody();
            response.sendError(403);
            return false;
        }
        return true;
    }

    /** A public page gets no user and never waits for the hub, but it can read the application's session. */
    private boolean admitWithoutUser() throws IOException {
        if (browser.isPage()) {
            cookies.takeArrivalMark();
        }
        String owner = session.owner();
        if (owner == null) {
            return true;
        }
        cookie = cookies.session();
        if (session.isNamedInUrl() && !Tools.same(owner, cookieTag())) {
            dropSessionFromUrl();
            return false;
        }
        if (cookie != null && (!Tools.same(owner, cookie.tag) || agent.signs.ending(cookie.key).isLogout())) {
            session.end(cookie.tag);
        }
        return true;
    }

    String cookieTag() {
        return cookie == null ? "" : cookie.tag;
    }

    /** Says who is signed in, and brings the cookie and the application's session into line with that. */
    Answer judge(Purpose purpose, long idleSeconds) throws IOException {
        String before = cookieTag();
        Answer answer = ask(purpose, idleSeconds);
        if (answer.isLogout()) {
            session.end(before);
        }
        if (answer.user == null) {
            return answer;
        }
        // An administrator can give the user another account.
        String now = agent.seals.tag(answer.user);
        if (!Tools.same(now, cookie.tag)) {
            keep(cookie.withTag(now));
        }
        session.claim(now, before);
        return answer;
    }

    private Answer ask(Purpose purpose, long idleSeconds) throws IOException {
        if (cookie == null || cookie.isExpired()) {
            return Answer.NOBODY;
        }
        Answer ending = agent.signs.ending(cookie.key);
        if (ending.isFinal) {
            return ending;
        }
        if (cookie.addresses.contains(browser.ip)) {
            Answer answer = agent.signs.check(cookie.key, purpose, idleSeconds);
            if (answer.user != null || answer.isFinal) {
                return answer;
            }
        } else if (browser.ip.isEmpty() && !cookie.addresses.isEmpty()) {
            return Answer.NOBODY; // The hub compares only an address that it is given.
        }
        Answer renewed = renew(purpose, idleSeconds);
        // A result that was shared may have lapsed in its turn.
        return renewed.hasLapsed() ? renew(purpose, idleSeconds) : renewed;
    }

    private Answer renew(Purpose purpose, long idleSeconds) throws IOException {
        SessionCookie held = cookie;
        if (held.sign == null) {
            return Answer.NOBODY;
        }
        String client = browser.clientInfo(idleSeconds);
        String share = held.key + " " + browser.ip;
        Status status = agent.renewals.call(share, () -> {
            Status result = agent.hub.renew(held.sign, client);
            agent.signs.recordRenewal(held.key, result);
            return result;
        });
        if (status.user == null) {
            return status.reason.equals("ClientMismatch") ? Answer.NOBODY : Answer.ended(status.reason, true);
        }
        keep(new SessionCookie(status, agent.seals.tag(status.user), held.addresses, browser.ip));
        Purpose next = purpose == Purpose.RECHECK ? Purpose.BACKGROUND : purpose;
        Answer answer = agent.signs.check(status.key, next, idleSeconds);
        if (answer.hasLapsed()) {
            agent.renewals.forget(share);
        }
        return answer;
    }

    void keep(SessionCookie next) throws IOException {
        cookie = next;
        cookies.setSession(next);
    }

    /** Returns false if the hub could not be told. */
    boolean logOut() {
        user = null;
        session.end(cookieTag());
        cookies.removeSession();
        cookies.takeArrivalMark();
        if (cookie == null) {
            return true;
        }
        agent.signs.end(cookie.key, "LoggedOut");
        if (cookie.sign == null) {
            return false;
        }
        try {
            agent.hub.logOut(cookie.sign);
            return true;
        } catch (HubException logged) {
            return false;
        }
    }

    private void refuse() throws IOException {
        discardBody();
        if (browser.isPageBy("GET")) {
            startSignIn(browser.wanted(), browser.mayBeFramed());
        } else if (!browser.isPageBy("POST") || !browser.isFromThisSite()) {
            pages.notSignedIn();
        } else if (cookie == null) {
            pages.signInThenReload();
        } else {
            pages.reloadAfterSignIn();
        }
    }

    void startSignIn(String wanted, boolean framed) throws IOException {
        if (cookies.takeArrivalMark()) {
            agent.log.problem("cookie", "a cookie failed at its first use; if there is a proxy, check trustedProxies");
            pages.cookieWasLost();
        } else if (framed) {
            pages.signInAtTop(wanted);
        } else {
            pages.redirect(303, loginUrl(wanted, false));
        }
    }

    String loginUrl(String wanted, boolean secondTry) throws IOException {
        String state = new State(cookies.nonce(), wanted).seal(agent.seals, secondTry);
        return liveNode() + "/login?system=" + agent.settings.system + "&return=" + Urls.escape(returnUrl(state));
    }

    String returnUrl(String state) {
        return agent.settings.base + Routes.PREFIX + "callback?state=" + state;
    }

    private String liveNode() {
        if (agent.settings.hubs.size() == 1) {
            return agent.hub.node();
        }
        try {
            return agent.probes.call("node", agent.hub::findLiveNode);
        } catch (HubException logged) {
            return agent.hub.node(); // The browser may have better luck.
        }
    }

    private void refuseForOutage() throws IOException {
        discardBody();
        pages.hubIsAway(browser.isPageBy("GET") || browser.isPageBy("POST") && browser.isFromThisSite());
    }

    private void refuseEveryone(Access access) throws IOException {
        if (!access.precluded && agent.settings.https && browser.method.equals("GET")) {
            pages.redirect(303, agent.settings.base + browser.wanted());
        } else if (admitWithoutUser()) {
            response.sendError(403); // The application's error page is like a public one.
        }
    }

    /** The session is not ended, because a link that was passed on must not end its owner's work. */
    private void dropSessionFromUrl() throws IOException {
        discardBody();
        String target = browser.targetWithout(session.id());
        if (target == null) {
            pages.foreignSession();
        } else {
            pages.redirect(307, agent.settings.base + target);
        }
    }

    /** A browser that is cut off while it sends shows its own error, and the person cannot send the form again. */
    private void discardBody() {
        if (cookie != null) {
            browser.discardBody();
        }
    }
}

/** The filter's threads. They are daemons, so they keep no program from ending. */
final class Workers {
    private static final int CALLERS = 8;

    interface Step {
        void run() throws InterruptedException;
    }

    private final String name;
    private final Log log;
    private final Set<Thread> threads = ConcurrentHashMap.newKeySet();
    private final ThreadPoolExecutor callers;
    private volatile boolean stopping;

    Workers(String name, Log log) {
        this.name = name;
        this.log = log;
        callers = new ThreadPoolExecutor(CALLERS, CALLERS, 0, TimeUnit.SECONDS, new LinkedBlockingQueue<>(1000),
                work -> newThread("calls", work));
    }

    <T> Future<T> submit(Callable<T> work) {
        return callers.submit(work);
    }

    void repeat(String job, Step step) {
        newThread(job, () -> {
            try {
                while (!stopping) {
                    runOnce(job, step);
                }
            } catch (InterruptedException stopped) {
                // The application is stopping.
            }
        }).start();
    }

    /** The thread must outlive a passing shortage of memory, or nobody would be admitted again. */
    private void runOnce(String job, Step step) throws InterruptedException {
        try {
            step.run();
        } catch (RuntimeException | OutOfMemoryError e) {
            log.problem(job, "the thread for " + job + " failed, and goes on: " + e);
            Thread.sleep(1000);
        }
    }

    private Thread newThread(String job, Runnable work) {
        Thread thread = new Thread(work, name + "-" + job);
        thread.setDaemon(true);
        threads.add(thread);
        return thread;
    }

    void interrupt() {
        stopping = true;
        callers.shutdownNow();
        threads.forEach(Thread::interrupt);
    }

    /** A connection that is still being made cannot be cut, so this waits for as long as that can take. */
    void join() {
        long deadline = Tools.ticks() + Hub.TIMEOUT_MS + 1000;
        try {
            for (Thread thread : threads) {
                thread.join(Math.max(1, deadline - Tools.ticks()));
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}

final class Xml {
    static Element parse(byte[] xml) throws IOException {
        try {
            DocumentBuilderFactory factory = DocumentBuilderFactory.newInstance();
            factory.setNamespaceAware(true);
            factory.setFeature("http://apache.org/xml/features/disallow-doctype-decl", true);
            DocumentBuilder builder = factory.newDocumentBuilder();
            builder.setErrorHandler(new DefaultHandler());
            return builder.parse(new ByteArrayInputStream(xml)).getDocumentElement();
        } catch (ParserConfigurationException | SAXException e) {
            throw new IOException("the XML cannot be read: " + e.getMessage(), e);
        }
    }

    static List<Element> children(Element parent, String name) {
        List<Element> found = new ArrayList<>();
        for (Node node = parent.getFirstChild(); node != null; node = node.getNextSibling()) {
            if (node instanceof Element && name.equals(node.getLocalName())) {
                found.add((Element) node);
            }
        }
        return found;
    }

    static Element child(Element parent, String name) throws IOException {
        List<Element> found = children(parent, name);
        if (found.isEmpty()) {
            throw new IOException(parent.getLocalName() + " has no " + name);
        }
        return found.get(0);
    }

    static String text(Element parent, String name) throws IOException {
        return child(parent, name).getTextContent();
    }

    static String element(String name, Object value) {
        return "<" + name + ">" + escape(value.toString()) + "</" + name + ">";
    }

    /** It serves for HTML too, in text and in a quoted attribute. */
    static String escape(String text) {
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\"", "&quot;");
    }
}

final class HeartbeatScript {
    static final String TEXT = ""
        + "// signhubHeartbeat keeps the Signhub session alive while this page is open. Whoever serves this\n"
        + "// script appends a call. An agent passes:\n"
        + "//   base    the path of the application's base URL\n"
        + "//   user    the tag of the user who is signed in, or ''\n"
        + "// A page that is simply left when its session ends, as the hub's own are, passes instead:\n"
        + "//   url     where to post each heartbeat\n"
        + "//   fields  further form fields to send\n"
        + "//   poll    the seconds until the first heartbeat, on a page that is known to have a session\n"
        + "//   prove   a function that returns a promise of the fields that prove a device's key\n"
        + "// The syntax is ECMAScript 5, because intranet applications still run in old browsers.\n"
        + "function signhubHeartbeat(settings) {\n"
        + "  'use strict';\n"
        + "  var RELOADED = 'signhub-reloaded';\n"
        + "  // Dictation makes only input events, and a screen reader only clicks.\n"
        + "  var INPUTS = ['keydown', 'input', 'click', 'pointerdown', 'pointermove', 'mousemove', 'wheel', 'scroll',\n"
        + "    'touchstart'];\n"
        + "  var url = settings.url || settings.base + '/_signhub/heartbeat';\n"
        + "  var cover = settings.url ? null : signhubCover(settings.base, settings.user, hurry);\n"
        + "  var pollSeconds = settings.poll || 2;\n"
        + "  var wasLive = false;\n"
        + "  var isDevice = false;\n"
        + "  var warned = false;\n"
        + "  var hasTriedToLeave = false;\n"
        + "  var lastInput = Date.now();\n"
        + "  var leftAt = 0;\n"
        + "  var hurryUntil = 0;\n"
        + "  var stopped = false;\n"
        + "  var challenge;\n"
        + "  var timer;\n"
        + "\n"
        + "  function schedule(started) {\n"
        + "    var elapsed = Math.max(0, Date.now() - started);\n"
        + "    var seconds = Date.now() < hurryUntil ? 1 : pollSeconds;\n"
        + "    clearTimeout(timer);\n"
        + "    timer = setTimeout(function () { beat(false); }, seconds * 1000 - elapsed);\n"
        + "  }\n"
        + "\n"
        + "  // The user is signing in in another window, and will expect the page back at once.\n"
        + "  function hurry() {\n"
        + "    hurryUntil = Date.now() + 600000;\n"
        + "    schedule(Date.now());\n"
        + "  }\n"
        + "\n"
        + "  function beat(retrying) {\n"
        + "    if (stopped) return;\n"
        + "    var started = Date.now();\n"
        + "    function send(proof) { post(proof, started, retrying); }\n"
        + "    // Frames come and go, and need not have the script themselves.\n"
        + "    if (cover) cover.windows().forEach(watchForInput);\n"
        + "    if (settings.prove) {\n"
        + "      // The hub would take a heartbeat without its proof for a stranger's, so none is sent.\n"
        + "      settings.prove().then(send, function () { schedule(started); });\n"
        + "    } else if (challenge) {\n"
        + "      signChallenge().then(send, function () { send({}); });\n"
        + "    } else {\n"
        + "      send({});\n"
        + "    }\n"
        + "  }\n"
        + "\n"
        + "  function post(proof, started, retrying) {\n"
        + "    var fields = { idle: Math.max(0, Math.floor((started - lastInput) / 1000)), page: location.pathname };\n"
        + "    if (cover && cover.owner) fields.user = cover.owner;\n"
        + "    var call = new XMLHttpRequest();\n"
        + "    call.open('POST', url);\n"
        + "    call.setRequestHeader('Content-Type', 'application/x-www-form-urlencoded');\n"
        + "    call.timeout = 30000;\n"
        + "    call.onloadend = function () { handleReply(call, started, retrying); };\n"
        + "    call.send(encodeForm([fields, settings.fields || {}, proof]));\n"
        + "  }\n"
        + "\n"
        + "  function encodeForm(groups) {\n"
        + "    var pairs = [];\n"
        + "    groups.forEach(function (fields) {\n"
        + "      Object.keys(fields).forEach(function (name) {\n"
        + "        pairs.push(name + '=' + encodeURIComponent(fields[name]));\n"
        + "      });\n"
        + "    });\n"
        + "    return pairs.join('&');\n"
        + "  }\n"
        + "\n"
        + "  function handleReply(call, started, retrying) {\n"
        + "    if (stopped) return;\n"
        + "    // With no answer, the application or the hub is away, and the next heartbeat tries again.\n"
        + "    var answer = readAnswer(call);\n"
        + "    if (answer) {\n"
        + "      pollSeconds = answer.poll || pollSeconds;\n"
        + "      challenge = answer.challenge;\n"
        + "      // The challenge is new at first, and whenever another tab has renewed the cookie.\n"
        + "      if (challenge && !answer.proved && !retrying) return beat(true);\n"
        + "      goOn(answer, started);\n"
        + "    } else if (call.getResponseHeader('Signhub-Page') === 'public') {\n"
        + "      stopped = true;\n"
        + "    } else if (call.status === 401) {\n"
        + "      noteEnding();\n"
        + "    } else if (call.status === 409 && cover) {\n"
        + "      noteStranger();\n"
        + "    }\n"
        + "    schedule(started);\n"
        + "  }\n"
        + "\n"
        + "  function readAnswer(call) {\n"
        + "    if (call.status !== 200) return null;\n"
        + "    try {\n"
        + "      return JSON.parse(call.responseText);\n"
        + "    } catch (notJSON) {\n"
        + "      return null;\n"
        + "    }\n"
        + "  }\n"
        + "\n"
        + "  function goOn(answer, started) {\n"
        + "    wasLive = true;\n"
        + "    isDevice = answer.device === true;\n"
        + "    hurryUntil = 0;\n"
        + "    forgetReload();\n"
        + "    if (!cover) return;\n"
        + "    if (cover.isAnothers()) return noteStranger();\n"
        + "    hasTriedToLeave = false;\n"
        + "    warned = 'idleIn' in answer && lastInput < started - 1000;\n"
        + "    stopped = cover.lift(warned);\n"
        + "  }\n"
        + "\n"
        + "  function noteEnding() {\n"
        + "    if (cover && cover.canWait) {\n"
        + "      // A device signs in by itself, so its page need not wait for a person unless one has typed in it.\n"
        + "      if (isDevice && !cover.holdsWork()) tryToLeave(loadAgain);\n"
        + "      cover.show();\n"
        + "    } else if (!isLeaving()) {\n"
        + "      stopped = true;\n"
        + "      if (mayReload()) loadAgain();\n"
        + "    }\n"
        + "  }\n"
        + "\n"
        + "  // Unlike location.reload, this never sends a form again.\n"
        + "  function loadAgain() {\n"
        + "    location.replace(location.href.split('#')[0]);\n"
        + "  }\n"
        + "\n"
        + "  function noteStranger() {\n"
        + "    cover.show();\n"
        + "    tryToLeave(cover.goHome);\n"
        + "  }\n"
        + "\n"
        + "  // The page may ask whether to stay. It then asks only once, and stays covered until its owner is back.\n"
        + "  function tryToLeave(leave) {\n"
        + "    if (hasTriedToLeave || isLeaving()) return;\n"
        + "    hasTriedToLeave = true;\n"
        + "    leave();\n"
        + "  }\n"
        + "\n"
        + "  // Leaving would cancel a navigation under way, such as a logout. A download never arrives, hence the limit.\n"
        + "  function isLeaving() {\n"
        + "    return Date.now() - leftAt < 10000;\n"
        + "  }\n"
        + "\n"
        + "  // A page that loads without a session, such as a cached one, is reloaded only once.\n"
        + "  function mayReload() {\n"
        + "    if (settings.poll) return true;\n"
        + "    try {\n"
        + "      var again = sessionStorage.getItem(RELOADED) === location.pathname;\n"
        + "      sessionStorage.setItem(RELOADED, location.pathname);\n"
        + "      return wasLive || !again;\n"
        + "    } catch (storageIsBlocked) {\n"
        + "      return wasLive;\n"
        + "    }\n"
        + "  }\n"
        + "\n"
        + "  function forgetReload() {\n"
        + "    try {\n"
        + "      sessionStorage.removeItem(RELOADED);\n"
        + "    } catch (storageIsBlocked) {\n"
        + "      // Then there is nothing to forget.\n"
        + "    }\n"
        + "  }\n"
        + "\n"
        + "  // An agent asks a device's user to sign each heartbeat, with a key that no script can read out.\n"
        + "  function signChallenge() {\n"
        + "    return loadKeyPair().then(function (pair) {\n"
        + "      var message = new TextEncoder().encode('signhub device 1\\nheartbeat\\n' + challenge + '\\n');\n"
        + "      return Promise.all([\n"
        + "        crypto.subtle.exportKey('spki', pair.publicKey),\n"
        + "        crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, pair.privateKey, message)\n"
        + "      ]);\n"
        + "    }).then(function (results) {\n"
        + "      return { key: base64(results[0]), signature: base64(results[1]) };\n"
        + "    });\n"
        + "  }\n"
        + "\n"
        + "  function loadKeyPair() {\n"
        + "    function read() {\n"
        + "      return withKeyStore(function (keys) { return keys.get('pair'); });\n"
        + "    }\n"
        + "    function add(pair) {\n"
        + "      return withKeyStore(function (keys) { return keys.add(pair, 'pair'); });\n"
        + "    }\n"
        + "    return read().then(function (pair) {\n"
        + "      if (pair) return pair;\n"
        + "      // Adding fails if another tab was first, and then that tab's key is the one to use.\n"
        + "      return crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])\n"
        + "        .then(add).then(read, read);\n"
        + "    });\n"
        + "  }\n"
        + "\n"
        + "  function withKeyStore(makeRequest) {\n"
        + "    return new Promise(function (resolve, reject) {\n"
        + "      var opening = indexedDB.open('signhub-heartbeat');\n"
        + "      opening.onupgradeneeded = function () { opening.result.createObjectStore('keys'); };\n"
        + "      opening.onsuccess = function () { resolve(opening.result); };\n"
        + "      opening.onerror = function () { reject(opening.error); };\n"
        + "    }).then(function (database) {\n"
        + "      return new Promise(function (resolve, reject) {\n"
        + "        var request = makeRequest(database.transaction('keys', 'readwrite').objectStore('keys'));\n"
        + "        request.onsuccess = function () { resolve(request.result); };\n"
        + "        request.onerror = function () { reject(request.error); };\n"
        + "        database.close(); // It waits for the transaction.\n"
        + "      });\n"
        + "    });\n"
        + "  }\n"
        + "\n"
        + "  function base64(buffer) {\n"
        + "    return btoa(String.fromCharCode.apply(null, new Uint8Array(buffer)));\n"
        + "  }\n"
        + "\n"
        + "  function noteInput(event) {\n"
        + "    if (event.isTrusted === false) return;\n"
        + "    lastInput = Date.now();\n"
        + "    if (!warned) return;\n"
        + "    warned = false;\n"
        + "    beat(false);\n"
        + "  }\n"
        + "\n"
        + "  function watchForInput(watched) {\n"
        + "    INPUTS.forEach(function (type) {\n"
        + "      watched.addEventListener(type, noteInput, { capture: true, passive: true });\n"
        + "    });\n"
        + "  }\n"
        + "\n"
        + "  if (cover && cover.movesOn) return;\n"
        + "  watchForInput(window);\n"
        + "  addEventListener('beforeunload', function () { leftAt = Date.now(); });\n"
        + "\n"
        + "  // Timers run late in a hidden tab, and not at all in the back-forward cache.\n"
        + "  document.addEventListener('visibilitychange', function () {\n"
        + "    if (!document.hidden) beat(false);\n"
        + "  });\n"
        + "  addEventListener('pageshow', function (event) {\n"
        + "    if (!event.persisted) return;\n"
        + "    stopped = false;\n"
        + "    leftAt = 0;\n"
        + "    beat(false);\n"
        + "  });\n"
        + "\n"
        + "  if (settings.poll) {\n"
        + "    schedule(Date.now());\n"
        + "  } else {\n"
        + "    beat(false);\n"
        + "  }\n"
        + "}\n"
        + "\n"
        + "// signhubCover is what a person sees of the heartbeat: the warning of an idle ending, the cover over a\n"
        + "// page whose session has ended, and the agent's own pages. It acts on the outermost frame of this origin.\n"
        + "// Several frames may have the script, so what is shown is kept in that document and nowhere else.\n"
        + "function signhubCover(base, signedInUser, onSignIn) {\n"
        + "  'use strict';\n"
        + "  var COVER = 'signhub-cover';\n"
        + "  var WARNING = 'signhub-warning';\n"
        + "  var OWNERS = 'signhub-owners';\n"
        + "  var MAX_OWNERS = 200;\n"
        + "  var COVERED = 'data-signhub-covered';\n"
        + "  var HIDING = '[' + COVERED + '] * { visibility: hidden !important; transition: none !important }';\n"
        + "  var WORDS = {\n"
        + "    en: {\n"
        + "      ended: 'Your session has ended',\n"
        + "      kept: 'Sign in again to go on. This page is kept, with anything that you typed.',\n"
        + "      unsent: 'Sign in again to go on. Keep this page open, and what you sent will be passed on.',\n"
        + "      signIn: 'Sign in again',\n"
        + "      idle: 'Your session will end soon, because you have been idle.',\n"
        + "      stay: 'Stay signed in'\n"
        + "    },\n"
        + "    ru: {\n"
        + "      ended: '\\u0421\\u0435\\u0430\\u043d\\u0441 \\u0437\\u0430\\u0432\\u0435\\u0440\\u0448\\u0451\\u043d',\n"
        + "      kept: '\\u0412\\u043e\\u0439\\u0434\\u0438\\u0442\\u0435 \\u0441\\u043d\\u043e\\u0432\\u0430, \\u0447\\u0442\\u043e\\u0431\\u044b \\u043f\\u0440\\u043e\\u0434\\u043e\\u043b\\u0436\\u0438\\u0442\\u044c. \\u0421\\u0442\\u0440\\u0430\\u043d\\u0438\\u0446\\u0430 \\u0438 \\u0432\\u0441\\u0451, \\u0447\\u0442\\u043e \\u0432\\u044b \\u0432\\u0432\\u0435\\u043b\\u0438, \\u0441\\u043e\\u0445\\u0440\\u0430\\u043d\\u044f\\u0442\\u0441\\u044f.',\n"
        + "      unsent: '\\u0412\\u043e\\u0439\\u0434\\u0438\\u0442\\u0435 \\u0441\\u043d\\u043e\\u0432\\u0430, \\u0447\\u0442\\u043e\\u0431\\u044b \\u043f\\u0440\\u043e\\u0434\\u043e\\u043b\\u0436\\u0438\\u0442\\u044c. \\u041d\\u0435 \\u0437\\u0430\\u043a\\u0440\\u044b\\u0432\\u0430\\u0439\\u0442\\u0435 \\u0441\\u0442\\u0440\\u0430\\u043d\\u0438\\u0446\\u0443, \\u0438 \\u0432\\u0430\\u0448 \\u0437\\u0430\\u043f\\u0440\\u043e\\u0441 \\u0431\\u0443\\u0434\\u0435\\u0442 \\u043e\\u0442\\u043f\\u0440\\u0430\\u0432\\u043b\\u0435\\u043d.',\n"
        + "      signIn: '\\u0412\\u043e\\u0439\\u0442\\u0438 \\u0441\\u043d\\u043e\\u0432\\u0430',\n"
        + "      idle: '\\u0421\\u0435\\u0430\\u043d\\u0441 \\u0441\\u043a\\u043e\\u0440\\u043e \\u0437\\u0430\\u0432\\u0435\\u0440\\u0448\\u0438\\u0442\\u0441\\u044f \\u0438\\u0437-\\u0437\\u0430 \\u0431\\u0435\\u0437\\u0434\\u0435\\u0439\\u0441\\u0442\\u0432\\u0438\\u044f.',\n"
        + "      stay: '\\u041e\\u0441\\u0442\\u0430\\u0442\\u044c\\u0441\\u044f \\u0432 \\u0441\\u0438\\u0441\\u0442\\u0435\\u043c\\u0435'\n"
        + "    },\n"
        + "    zh: {\n"
        + "      ended: '\\u4f1a\\u8bdd\\u5df2\\u7ed3\\u675f',\n"
        + "      kept: '\\u8bf7\\u91cd\\u65b0\\u767b\\u5f55\\u4ee5\\u7ee7\\u7eed\\u3002\\u672c\\u9875\\u9762\\u548c\\u60a8\\u8f93\\u5165\\u7684\\u5185\\u5bb9\\u90fd\\u4f1a\\u4fdd\\u7559\\u3002',\n"
        + "      unsent: '\\u8bf7\\u91cd\\u65b0\\u767b\\u5f55\\u4ee5\\u7ee7\\u7eed\\u3002\\u8bf7\\u52ff\\u5173\\u95ed\\u672c\\u9875\\u9762\\uff0c\\u60a8\\u7684\\u8bf7\\u6c42\\u968f\\u540e\\u4f1a\\u88ab\\u53d1\\u9001\\u3002',\n"
        + "      signIn: '\\u91cd\\u65b0\\u767b\\u5f55',\n"
        + "      idle: '\\u7531\\u4e8e\\u957f\\u65f6\\u95f4\\u672a\\u64cd\\u4f5c\\uff0c\\u4f1a\\u8bdd\\u5373\\u5c06\\u7ed3\\u675f\\u3002',\n"
        + "      stay: '\\u4fdd\\u6301\\u767b\\u5f55'\n"
        + "    }\n"
        + "  };\n"
        + "  var FONT = 'font: 15px/1.55 system-ui, sans-serif; ';\n"
        + "  var BUTTON = FONT + 'display: inline-block; padding: 8px 16px; border: 0; border-radius: 6px; outline: revert; ' +\n"
        + "    'background: #2850c4; color: #fff; cursor: pointer; text-decoration: none';\n"
        + "  var language = (navigator.language || '').slice(0, 2);\n"
        + "  var words = WORDS[language] || WORDS.en;\n"
        + "  var mode = document.documentElement.getAttribute('data-signhub');\n"
        + "  var loadedAt = Date.now();\n"
        + "  var root = outermostWindow();\n"
        + "  var owner = mode ? signedInUser : ownerOfPage();\n"
        + "\n"
        + "  function documentOf(other) {\n"
        + "    try {\n"
        + "      return other.document;\n"
        + "    } catch (anotherOrigin) {\n"
        + "      return null;\n"
        + "    }\n"
        + "  }\n"
        + "\n"
        + "  // Old pages have globals named parent and length, so frames are found through their elements.\n"
        + "  function outermostWindow() {\n"
        + "    var found = window;\n"
        + "    try {\n"
        + "      while (found.frameElement) found = found.frameElement.ownerDocument.defaultView;\n"
        + "    } catch (anotherOrigin) {\n"
        + "      // Then this is as far as the script can reach.\n"
        + "    }\n"
        + "    return found;\n"
        + "  }\n"
        + "\n"
        + "  function windowsIn(outer) {\n"
        + "    var page = documentOf(outer);\n"
        + "    var frames = page ? page.querySelectorAll('frame, iframe') : [];\n"
        + "    var found = [outer];\n"
        + "    for (var i = 0; i < frames.length; i++) {\n"
        + "      if (frames[i].contentWindow) found = found.concat(windowsIn(frames[i].contentWindow));\n"
        + "    }\n"
        + "    return found;\n"
        + "  }\n"
        + "\n"
        + "  // Back may restore a page, or what was typed in it, and then the user who is signed in need not be its owner.\n"
        + "  function ownerOfPage() {\n"
        + "    try {\n"
        + "      var entry = window.navigation && window.navigation.currentEntry;\n"
        + "      var place = entry ? entry.key : location.pathname + location.search.slice(0, 200);\n"
        + "      var owners = JSON.parse(sessionStorage.getItem(OWNERS)) || { first: signedInUser, pages: {} };\n"
        + "      var known = owners.pages[place];\n"
        + "      if (window.performance.navigation.type === 2) return known || owners.first || signedInUser;\n"
        + "      // Where the browser does not name its history's entries, two users' pages may share a place. It is then nobody's.\n"
        + "      var isShared = !entry && known && known !== signedInUser;\n"
        + "      if (signedInUser) owners.pages[place] = isShared ? 'nobody' : signedInUser;\n"
        + "      owners.first = owners.first || signedInUser;\n"
        + "      Object.keys(owners.pages).slice(0, -MAX_OWNERS).forEach(function (old) { delete owners.pages[old]; });\n"
        + "      sessionStorage.setItem(OWNERS, JSON.stringify(owners));\n"
        + "    } catch (storageIsBlocked) {\n"
        + "      // Then the cookie is all that there is to go by.\n"
        + "    }\n"
        + "    return signedInUser;\n"
        + "  }\n"
        + "\n"
        + "  // A server writes unsaved text back into a page, as WebForms does at each postback, so any text counts.\n"
        + "  function isFilledIn(field) {\n"
        + "    if (field.tagName === 'OPTION') return field.selected !== field.defaultSelected && field.index > 0;\n"
        + "    if (field.type === 'checkbox' || field.type === 'radio') return field.checked !== field.defaultChecked;\n"
        + "    if (/^(hidden|submit|button|reset|image)$/.test(field.type)) return false;\n"
        + "    return field.isContentEditable || Boolean(field.value);\n"
        + "  }\n"
        + "\n"
        + "  // A frame of another origin cannot be searched, so it counts as work. So does a form that waits to be sent again.\n"
        + "  function holdsWork() {\n"
        + "    return windowsIn(root).map(documentOf).some(function (page) {\n"
        + "      if (!page || page.designMode === 'on' || page.querySelector('html[data-signhub=reload]')) return true;\n"
        + "      return [].some.call(page.querySelectorAll('input, textarea, option, [contenteditable]'), isFilledIn);\n"
        + "    });\n"
        + "  }\n"
        + "\n"
        + "  // Styles are set by script, which any Content-Security-Policy allows, and reset so that the page's do not apply.\n"
        + "  function add(parent, tag, style, text) {\n"
        + "    var element = root.document.createElement(tag);\n"
        + "    element.style.cssText = 'all: initial; box-sizing: border-box; visibility: visible !important; ' + style;\n"
        + "    element.textContent = text || '';\n"
        + "    return parent.appendChild(element);\n"
        + "  }\n"
        + "\n"
        + "  // A frameset shows nothing but its frames, so a layer goes beside it.\n"
        + "  function bodyOrRoot() {\n"
        + "    var body = root.document.body;\n"
        + "    return body && body.tagName.toUpperCase() === 'BODY' ? body : root.document.documentElement;\n"
        + "  }\n"
        + "\n"
        + "  function addLayer(parent, id, tag, style) {\n"
        + "    var layer = add(parent, tag, 'position: fixed; top: 0; left: 0; width: 100%; z-index: 2147483647; ' +\n"
        + "      'display: block; text-align: center; ' + FONT + style);\n"
        + "    layer.id = id;\n"
        + "    layer.lang = WORDS[language] ? language : 'en';\n"
        + "    layer.setAttribute('data-base', base);\n"
        + "    return layer;\n"
        + "  }\n"
        + "\n"
        + "  // Another application of the same origin may share the frames.\n"
        + "  function ownLayer(id) {\n"
        + "    var layer = root.document.getElementById(id);\n"
        + "    return layer && layer.getAttribute('data-base') === base ? layer : null;\n"
        + "  }\n"
        + "\n"
        + "  function remove(layer) {\n"
        + "    if (layer) layer.parentNode.removeChild(layer);\n"
        + "  }\n"
        + "\n"
        + "  // The page keeps its layout and its scrolling, but cannot be read, searched, printed or tabbed through.\n"
        + "  function show() {\n"
        + "    remove(ownLayer(WARNING));\n"
        + "    var cover = root.document.getElementById(COVER) || addCover();\n"
        + "    root.document.documentElement.setAttribute(COVERED, '');\n"
        + "    if (cover.showModal && !cover.open) cover.showModal();\n"
        + "  }\n"
        + "\n"
        + "  function addHidingRule(cover) {\n"
        + "    var page = root.document;\n"
        + "    if (!page.adoptedStyleSheets) return add(cover, 'style', 'display: none', HIDING);\n"
        + "    // Unlike a style element, this is allowed by any Content-Security-Policy.\n"
        + "    var sheet = new root.CSSStyleSheet();\n"
        + "    sheet.replaceSync(HIDING);\n"
        + "    page.adoptedStyleSheets = page.adoptedStyleSheets.concat(sheet);\n"
        + "  }\n"
        + "\n"
        + "  // A dialog that the page opens later, hidden though it is, would take every click.\n"
        + "  function stayOnTop(cover) {\n"
        + "    if (!cover.showModal) return;\n"
        + "    var observer = new MutationObserver(function (changes) {\n"
        + "      if (!cover.parentNode) return observer.disconnect();\n"
        + "      if (changes.every(function (change) { return change.target === cover; })) return;\n"
        + "      cover.close();\n"
        + "      cover.showModal();\n"
        + "    });\n"
        + "    observer.observe(root.document, { subtree: true, attributeFilter: ['open'] });\n"
        + "  }\n"
        + "\n"
        + "  function addCover() {\n"
        + "    var cover = addLayer(bodyOrRoot(), COVER, 'dialog', 'height: 100%; padding: 25vh 16px 0; background: #f4f5f7');\n"
        + "    cover.setAttribute('data-user', owner);\n"
        + "    cover.setAttribute('aria-label', words.ended);\n"
        + "    cover.addEventListener('cancel', function (event) { event.preventDefault(); });\n"
        + "    var card = add(cover, 'div', 'display: inline-block; max-width: 420px; padding: 32px; ' +\n"
        + "      'border: 1px solid #ccd; border-radius: 10px; background: #fff');\n"
        + "    add(card, 'h1', FONT + 'display: block; font-size: 22px; font-weight: bold; color: #111', words.ended);\n"
        + "    var text = mode === 'reload' ? words.unsent : words.kept;\n"
        + "    add(card, 'p', FONT + 'display: block; margin: 12px 0 16px; color: #111', text);\n"
        + "    var link = add(card, 'a', BUTTON, words.signIn);\n"
        + "    link.id = 'signhub-sign-in';\n"
        + "    link.href = location.protocol + '//' + location.host + base + '/_signhub/signin';\n"
        + "    link.target = '_blank';\n"
        + "    link.addEventListener('click', openSignIn);\n"
        + "    // Someone who is still typing must not open a window with their next Enter.\n"
        + "    card.tabIndex = -1;\n"
        + "    card.setAttribute('autofocus', '');\n"
        + "    addHidingRule(cover);\n"
        + "    stayOnTop(cover);\n"
        + "    return cover;\n"
        + "  }\n"
        + "\n"
        + "  function openSignIn(event) {\n"
        + "    onSignIn();\n"
        + "    // The page may have a function of its own by that name. The link then opens a tab.\n"
        + "    if (!/\\[native code\\]/.test(window.open)) return;\n"
        + "    var opened = window.open(event.currentTarget.href, '_blank', 'width=520,height=720');\n"
        + "    if (!opened) return;\n"
        + "    opened.opener = null;\n"
        + "    event.preventDefault();\n"
        + "  }\n"
        + "\n"
        + "  function warn() {\n"
        + "    if (root.document.getElementById(WARNING)) return;\n"
        + "    // A screen reader hears nothing from outside a modal dialog.\n"
        + "    var parent = root.document.querySelector('dialog[open]') || bodyOrRoot();\n"
        + "    var warning = addLayer(parent, WARNING, 'div', 'padding: 12px; border-bottom: 1px solid #c90; background: #fff4d0');\n"
        + "    warning.setAttribute('role', 'alert');\n"
        + "    add(warning, 'span', FONT + 'margin-right: 16px; color: #111', words.idle);\n"
        + "    // Any input counts as activity, so the button needs no handler.\n"
        + "    add(warning, 'button', BUTTON, words.stay).type = 'button';\n"
        + "  }\n"
        + "\n"
        + "  // lift gives the page back to its owner. It returns true if the page is being replaced.\n"
        + "  function lift(isIdle) {\n"
        + "    var cover = ownLayer(COVER);\n"
        + "    if (cover) {\n"
        + "      root.document.documentElement.removeAttribute(COVERED);\n"
        + "      if (cover.close) cover.close();\n"
        + "      remove(cover);\n"
        + "    }\n"
        + "    if (isIdle) {\n"
        + "      warn();\n"
        + "    } else {\n"
        + "      remove(ownLayer(WARNING));\n"
        + "    }\n"
        + "    if (!mode) return false;\n"
        + "    // The browser sends the same request again, with its form. The delay keeps one that fails again from spinning.\n"
        + "    setTimeout(function () { location.reload(); }, loadedAt + 1000 - Date.now());\n"
        + "    return true;\n"
        + "  }\n"
        + "\n"
        + "  function isAnothers() {\n"
        + "    var cover = ownLayer(COVER);\n"
        + "    var covered = cover && cover.getAttribute('data-user');\n"
        + "    return Boolean(covered && owner) && covered !== owner;\n"
        + "  }\n"
        + "\n"
        + "  function followLink(target, fragment) {\n"
        + "    var link = document.getElementById('signhub-next');\n"
        + "    if (link && /^https?:$/.test(link.protocol)) {\n"
        + "      target.location.replace(link.href + fragment);\n"
        + "    } else if (document.readyState === 'loading') {\n"
        + "      document.addEventListener('DOMContentLoaded', function () { followLink(target, fragment); });\n"
        + "    }\n"
        + "  }\n"
        + "\n"
        + "  // The hub refuses to be framed. This returns false if the frames must stay, and wait under a cover.\n"
        + "  function sendTopToSignIn() {\n"
        + "    if (window === top) {\n"
        + "      followLink(window, location.hash);\n"
        + "      return true;\n"
        + "    }\n"
        + "    var page = root.location;\n"
        + "    var isOurs = root === top && (page.pathname + '/').indexOf(base + '/') === 0;\n"
        + "    if (!isOurs || owner && holdsWork()) return false;\n"
        + "    var next = (page.pathname.slice(base.length) || '/') + page.search;\n"
        + "    page.replace(base + '/_signhub/signin?next=' + encodeURIComponent(next) + page.hash);\n"
        + "    return true;\n"
        + "  }\n"
        + "\n"
        + "  // moveOn does what one of the agent's own pages is for, and returns false if that takes heartbeats.\n"
        + "  function moveOn() {\n"
        + "    if (mode === 'signin') return sendTopToSignIn();\n"
        + "    if (mode === 'close') window.close();\n"
        + "    if (mode === 'leave') followLink(root === top ? top : window, '');\n"
        + "    return mode === 'close' || mode === 'leave';\n"
        + "  }\n"
        + "\n"
        + "  return {\n"
        + "    owner: owner,\n"
        + "    // A page whose owner is unknown could be uncovered for anyone.\n"
        + "    canWait: Boolean(owner || mode),\n"
        + "    movesOn: moveOn(),\n"
        + "    windows: function () { return windowsIn(root).filter(documentOf); },\n"
        + "    holdsWork: holdsWork,\n"
        + "    isAnothers: isAnothers,\n"
        + "    show: show,\n"
        + "    lift: lift,\n"
        + "    goHome: function () { root.location.replace(base + '/'); }\n"
        + "  };\n"
        + "}\n";
}
