package signhub;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.*;
import java.net.*;
import java.nio.ByteBuffer;
import java.nio.file.*;
import java.security.*;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.*;
import java.util.regex.*;
import java.util.zip.*;
import javax.crypto.Cipher;
import javax.crypto.Mac;
import javax.crypto.spec.*;
import javax.net.ssl.*;
import javax.servlet.*;
import javax.servlet.http.*;
import javax.xml.parsers.*;
import org.w3c.dom.Element;
import org.w3c.dom.Node;
import org.xml.sax.SAXException;
import org.xml.sax.helpers.DefaultHandler;

/** Signhub single sign-on for a servlet application. Its settings are in docs/agents.md. */
public final class SignhubFilter implements Filter {
    private static final String NS = "urn:signhub:sso:v1";
    private static final int STATE_SECONDS = 1800, STATE_BUDGET = 3000, MAX_WANTED = 1500, MAX_COOKIE = 4000, MAX_FORM = 16384;
    private static final int MAX_ANSWERS = 20000, MAX_IDLE = 31536000, HUB_TIMEOUT_MS = 5000, RETRY_MS = 1000;
    private static final List<String> SETTINGS = Arrays.asList("hub", "system", "secret", "secretFile", "baseUrl",
            "publicPaths", "trustedProxies", "hubCertificate", "graceSeconds", "insecurePlainHttp");
    private static final Pattern URL_SETTING = Pattern.compile("https?://([\\w.-]+|\\[[0-9a-fA-F:]+\\])(:\\d{1,5})?((?:/[\\w~-][\\w.~-]*)*)");
    private static final Pattern LOOPBACK = Pattern.compile("(?i)(.+\\.)?localhost|127(\\.\\d{1,3}){3}|\\[::1\\]");
    // Whatever a proxy and a container might read as two different paths.
    private static final Pattern AMBIGUOUS = Pattern.compile("(?i)[;\\\\]|//|%(2e|2f|5c|3b|25|u|[01])|/(\\.|%20| )+(/|$)");

    private final SecureRandom random = new SecureRandom();
    private final List<String> publicPaths = new ArrayList<>();
    private final Map<String, Integer> proxies = new HashMap<>(); // network, as network() writes it, to its bits
    private final Map<String, Answer> answers = new LinkedHashMap<String, Answer>(16, 0.75f, true) {
        @Override protected boolean removeEldestEntry(Map.Entry<String, Answer> eldest) { return size() > MAX_ANSWERS; }
    };
    private ServletContext context;
    private final List<String> hubs = new ArrayList<>();
    private volatile String hub; // the node that last answered
    private String system, credentials, base, basePath, origin, cookieName;
    private byte[] siteKey;
    private long graceMs;
    private SSLSocketFactory hubSockets;

    /** What getUserPrincipal returns. Its name is the user's account in this application. */
    public static final class User implements Principal {
        private final Map<String, String> fields = new HashMap<>(), claims = new HashMap<>();
        private final Set<String> roles = new LinkedHashSet<>();
        private final long pollMs, expires;

        private User(Element user) throws IOException {
            for (String name : Arrays.asList("Account", "User_ID", "User_LoginName", "User_Name")) fields.put(name, text(user, name));
            for (Element role : children(user, "Role")) roles.add(role.getTextContent());
            for (Element claim : children(user, "Claim")) claims.putIfAbsent(text(claim, "Name"), text(claim, "Value"));
            pollMs = 1000L * Integer.parseInt(text(user, "PollSeconds"));
            expires = Instant.parse(text(user, "ExpiresAt")).getEpochSecond();
        }

        @Override public String getName() { return fields.get("Account"); }
        public String getId() { return fields.get("User_ID"); }
        public String getLoginName() { return fields.get("User_LoginName"); }
        public String getDisplayName() { return fields.get("User_Name"); }
        public Set<String> getRoles() { return Collections.unmodifiableSet(roles); }
        public String getClaim(String name) { return claims.get(name); }
        @Override public boolean equals(Object other) { return other instanceof User && getId().equals(((User) other).getId()); }
        @Override public int hashCode() { return getId().hashCode(); }
        @Override public String toString() { return getName(); }
    }

    /** The hub's last word on one Sign. Times are from ticks(). */
    private static final class Answer {
        User user;
        String ip;
        volatile boolean ended;
        long askedAt, retryAt = ticks(), activeAt = ticks() - 1000L * MAX_IDLE;
    }

    private static final class HubException extends IOException {
        private static final long serialVersionUID = 1;
        final String code;

        HubException(String code, String message) {
            super(message);
            this.code = code;
        }
    }

    @Override public void init(FilterConfig config) throws ServletException {
        context = config.getServletContext();
        Map<String, String> settings = new HashMap<>();
        try {
            for (String name : Collections.list(config.getInitParameterNames())) {
                require(SETTINGS.contains(name), name + " is not a setting");
                if (!config.getInitParameter(name).trim().isEmpty()) settings.put(name, config.getInitParameter(name).trim());
            }
            configure(settings);
        } catch (IOException | GeneralSecurityException | IllegalArgumentException e) {
            throw new ServletException("Signhub: " + e.getMessage(), e);
        }
    }

    @Override public void destroy() {}

    private void configure(Map<String, String> settings) throws IOException, GeneralSecurityException {
        for (String node : settings.getOrDefault("hub", "").split(",", -1)) {
            Matcher hubUrl = url("hub", node.trim());
            hubs.add(hubUrl.group());
            if (hubUrl.group().startsWith("http:") && !LOOPBACK.matcher(hubUrl.group(1)).matches()) {
                require("true".equals(settings.get("insecurePlainHttp")), "hub must be https, or on loopback, unless insecurePlainHttp is true");
                context.log("Signhub: WARNING: insecurePlainHttp sends the secret and every Sign unencrypted");
            }
        }
        hub = hubs.get(0);
        Matcher baseUrl = url("baseUrl", settings.getOrDefault("baseUrl", ""));
        basePath = baseUrl.group(3);
        origin = baseUrl.group().substring(0, baseUrl.start(3)).toLowerCase(Locale.ROOT).replaceAll("^(http:.*):80$|^(https:.*):443$", "$1$2");
        base = origin + basePath;
        system = settings.getOrDefault("system", "");
        require(system.matches("[\\w.-]{1,64}"), "system must be the application's System_ID");
        cookieName = (base.startsWith("http:") ? "" : basePath.isEmpty() ? "__Host-" : "__Secure-") + "signhub_" + system;

        require(settings.containsKey("secret") != settings.containsKey("secretFile"), "give either secret or secretFile");
        String secret = settings.containsKey("secret") ? settings.get("secret") : readFile(settings, "secretFile");
        require(secret.matches("[!-~]{16,}"), "the secret is not one that the hub issued");
        credentials = "Basic " + Base64.getEncoder().encodeToString((system + ":" + secret).getBytes(UTF_8));
        siteKey = hmac(secret.getBytes(UTF_8), ("signhub servlet cookie 1 " + system).getBytes(UTF_8));

        String grace = settings.getOrDefault("graceSeconds", "60");
        require(grace.matches("\\d{1,5}"), "graceSeconds must be a whole number from 0 to 99999");
        graceMs = 1000L * Integer.parseInt(grace);
        for (String path : list(settings.get("publicPaths"))) {
            require(path.matches("/[^*?%]+") && !AMBIGUOUS.matcher(path).find(), "publicPaths: " + path + " is not a plain prefix such as /public");
            publicPaths.add(path.endsWith("/") ? path : path + "/");
        }
        for (String proxy : list(settings.get("trustedProxies"))) {
            String[] parts = proxy.split("/", 2);
            InetAddress address = parseIp(parts[0]);
            int most = address instanceof Inet4Address ? 32 : 128;
            int bits = parts.length == 1 ? most : parts[1].matches("\\d{1,3}") ? Integer.parseInt(parts[1]) : 999;
            require(address != null && bits <= most, "trustedProxies: " + proxy + " is neither an address nor a network");
            proxies.put(network(address, bits), bits);
        }
        if (settings.containsKey("hubCertificate")) hubSockets = trusting(readFile(settings, "hubCertificate"));
    }

    private static Matcher url(String name, String text) {
        Matcher url = URL_SETTING.matcher(text.replaceAll("/$", ""));
        require(url.matches(), name + " must be a plain URL such as https://host.example.org");
        return url;
    }

    private String readFile(Map<String, String> settings, String name) throws IOException {
        String path = settings.get(name);
        if (!new File(path).isAbsolute()) path = context.getRealPath("/" + path);
        require(path != null && new File(path).isFile(), name + ": there is no file " + settings.get(name));
        byte[] bytes = Files.readAllBytes(Paths.get(path));
        boolean utf16 = bytes.length > 0 && (bytes[0] & 0xfe) == 0xfe;
        return new String(bytes, utf16 ? UTF_16 : UTF_8).replace("\uFEFF", "").trim();
    }

    private static SSLSocketFactory trusting(String pem) throws IOException, GeneralSecurityException {
        KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
        store.load(null, null);
        for (Matcher block = Pattern.compile("-----BEGIN CERTIFICATE-----([^-]+)").matcher(pem); block.find(); ) {
            InputStream der = new ByteArrayInputStream(Base64.getMimeDecoder().decode(block.group(1)));
            store.setCertificateEntry("hub" + store.size(), CertificateFactory.getInstance("X.509").generateCertificate(der));
        }
        require(store.size() > 0, "hubCertificate holds no PEM certificate");
        TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(store);
        SSLContext tls = SSLContext.getInstance("TLS");
        tls.init(null, trust.getTrustManagers(), null);
        return tls.getSocketFactory();
    }

    @Override public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain) throws IOException, ServletException {
        Visit visit = new Visit((HttpServletRequest) request, (HttpServletResponse) response);
        if (visit.isPublic()) {
            chain.doFilter(request, response);
            return;
        }
        try {
            if (visit.path.startsWith("/_signhub/")) visit.route();
            else visit.admit();
        } catch (HubException e) {
            visit.response.setHeader("Retry-After", "10");
            visit.message(503, "The sign-in service cannot be reached. Try again in a moment.");
        }
        if (visit.user != null) chain.doFilter(visit, response);
    }

    /** One request, and the application's view of it once admitted. */
    private final class Visit extends HttpServletRequestWrapper {
        final HttpServletResponse response;
        final String path, ip, userAgent, binding;
        User user;

        Visit(HttpServletRequest request, HttpServletResponse response) {
            super(request);
            this.response = response;
            path = getServletPath() + (getPathInfo() == null ? "" : getPathInfo());
            InetAddress client = client();
            ip = client == null ? "" : client.getHostAddress();
            // Text that XML cannot carry would make the hub's refusal look like an outage.
            String agent = header("User-Agent").replaceAll("[^ -~]", "?");
            userAgent = agent.substring(0, Math.min(agent.length(), 512));
            binding = (client == null ? "" : network(client, client instanceof Inet4Address ? 24 : 64)) + "\n" + userAgent.replaceAll("[0-9._ ]", "");
        }

        @Override public String getRemoteUser() { return user == null ? null : user.getName(); }
        @Override public Principal getUserPrincipal() { return user; }
        @Override public boolean isUserInRole(String role) { return user != null && user.roles.contains(role); }
        @Override public String getAuthType() { return user == null ? null : "Signhub"; }

        @Override public void logout() throws ServletException {
            user = null;
            if (!endSession()) throw new ServletException("Signhub: the hub could not be told of the logout");
        }

        String header(String name) { return Objects.toString(getHeader(name), ""); }

        /** Finds a value, still encoded, in a query or a form. It is null unless it fits the pattern. */
        String parameter(String encoded, String name, String pattern) {
            Matcher found = Pattern.compile("(?:^|&)" + name + "=(" + pattern + ")(?:&|$)").matcher(Objects.toString(encoded, ""));
            return found.find() ? found.group(1) : null;
        }

        /** Reads X-Forwarded-For from the right, as far as trusted proxies wrote it. */
        InetAddress client() {
            InetAddress client = parseIp(getRemoteAddr());
            List<String> hops = list(String.join(",", Collections.list(getHeaders("X-Forwarded-For"))));
            for (int i = hops.size() - 1; i >= 0 && client != null && isProxy(client) && parseIp(hops.get(i)) != null; i--) client = parseIp(hops.get(i));
            return client;
        }

        boolean isPublic() {
            return !path.startsWith("/_signhub/") && isPublic(path) && !AMBIGUOUS.matcher(getRequestURI()).find();
        }

        boolean isPublic(String underBase) {
            return publicPaths.stream().anyMatch((underBase + "/")::startsWith) && !AMBIGUOUS.matcher(underBase).find();
        }

        void admit() throws IOException {
            boolean navigation = header("Accept").contains("text/html") && header("Sec-Fetch-Mode").matches("|navigate")
                    && !header("X-Requested-With").equalsIgnoreCase("XMLHttpRequest");
            user = judge(sign(), navigation ? 0 : MAX_IDLE, false);
            if (user != null) response.setHeader("Cache-Control", "private");
            else if (navigation && getMethod().equals("GET")) sendToSignIn();
            else refuse();
        }

        void route() throws IOException {
            String route = getMethod() + " " + path.substring("/_signhub/".length());
            if (route.startsWith("POST ") && !isSameOrigin()) {
                message(403, "This request came from another site.");
                return;
            }
            switch (route) {
                case "GET callback": callback(); break;
                case "GET heartbeat.js": sendScript(); break;
                case "POST heartbeat": heartbeat(); break;
                case "GET logout":
                    page(200, "<form method=\"post\" action=\"" + basePath + "/_signhub/logout\"><p>Sign out of every application?</p><button>Sign out</button></form>");
                    break;
                case "POST logout":
                    if (endSession()) redirect(hub + "/logout");
                    else page(503, "<p>You may still be signed in: the sign-in service cannot be reached.</p><p><a href=\"" + hub + "/logout\">Try there</a></p>");
                    break;
                default: message(404, "There is no such page.");
            }
        }

        boolean isSameOrigin() {
            if (!header("Sec-Fetch-Site").isEmpty()) return header("Sec-Fetch-Site").equals("same-origin");
            return header("Origin").isEmpty() ? header("Referer").startsWith(origin + "/") : header("Origin").equals(origin);
        }

        void sendToSignIn() throws IOException {
            // Each tab has its own state cookie. Browsers list the oldest first, and those go when there are too many.
            String state = encode(randomBytes(16)), name = cookieName + "~" + state;
            String value = seal(name, now() + STATE_SECONDS, wanted().getBytes(UTF_8));
            int size = name.length() + value.length();
            List<String[]> cookies = cookies();
            Collections.reverse(cookies);
            for (String[] cookie : cookies) {
                if (!cookie[0].matches(Pattern.quote(cookieName) + "~[\\w-]{22}")) continue;
                size += cookie[0].length() + cookie[1].length();
                if (size > STATE_BUDGET) setCookie(cookie[0], "", 0);
            }
            setCookie(name, value, STATE_SECONDS);
            redirect(liveHub() + "/login?system=" + system + "&return=" + URLEncoder.encode(callbackUrl(state), "UTF-8"));
        }

        /** The path and query under the base URL. It is only ever appended to that URL. */
        String wanted() {
            String raw = getRequestURI().startsWith(getContextPath()) ? getRequestURI().substring(getContextPath().length()) : "";
            if (!raw.startsWith("/") || AMBIGUOUS.matcher(raw.replaceAll("(?i)%(2f|3b|25)", "_")).find()) return "/";
            String whole = ascii(getQueryString() == null ? raw : raw + "?" + getQueryString());
            return whole.length() <= MAX_WANTED ? whole : ascii(raw).length() <= MAX_WANTED ? ascii(raw) : "/";
        }

        void callback() throws IOException {
            String state = parameter(getQueryString(), "state", "[\\w-]{22}"), ticket = parameter(getQueryString(), "ticket", "[\\w-]{1,200}");
            byte[] wanted = state == null || ticket == null ? null : open(cookieName + "~" + state);
            if (wanted == null) {
                message(400, "This sign-in is too old, or began in another browser, or cookies are turned off.");
                return;
            }
            long askedAt = ticks();
            Reply issued;
            try {
                issued = call("RedeemTicket", element("Ticket", ticket) + element("ReturnURL", callbackUrl(state)) + clientInfo(0));
            } catch (HubException e) {
                if (e.code.equals("InvalidTicket")) message(400, "This sign-in is too old or has already been used.");
                else if (e.code.matches("AccessDenied|StrongerAuthRequired")) message(403, "You may not enter this application.");
                else throw e;
                return;
            }
            // A Sign with long names fits only when it is decoded and deflated.
            byte[] packed = readAll(new DeflaterInputStream(new ByteArrayInputStream(Base64.getUrlDecoder().decode(issued.sign))));
            String value = seal(cookieName, issued.user.expires, packed);
            if (value.length() + cookieName.length() > MAX_COOKIE || issued.user.expires <= now()) {
                context.log("Signhub: the Sign is too large for a cookie, or has expired by this server's clock");
                message(500, "The sign-in could not be completed. The application's log has the cause.");
                return;
            }
            Answer answer = answer(issued.sign);
            synchronized (answer) { remember(answer, issued.user, askedAt); }
            setCookie(cookieName, value, -1);
            setCookie(cookieName + "~" + state, "", 0);
            redirect(base + new String(wanted, UTF_8));
        }

        /** A visitor without a cookie has no session to keep alive, and gets an empty script. */
        void sendScript() throws IOException {
            String start = "signhubHeartbeat({ url: '" + basePath + "/_signhub/heartbeat' });\n";
            send(200, "text/javascript", sign() == null ? "" : SCRIPT + start);
        }

        void heartbeat() throws IOException {
            String form = readForm();
            // A page that still runs the first release's script sends only a query, and expects a bare number.
            boolean oldScript = parameter(form, "idle", "[^&]*") == null;
            String idle = parameter(oldScript ? getQueryString() : form, "idle", "\\d{1,9}");
            if (idle == null) {
                message(400, "idle must be a whole number of seconds.");
                return;
            }
            String sign = sign();
            User live = judge(sign, Integer.parseInt(idle), true);
            if (live == null) {
                if (sign != null) setCookie(cookieName, "", 0);
                if (namesPublicPage(form)) response.setHeader("Signhub-Page", "public");
                refuse();
                return;
            }
            String poll = Long.toString(live.pollMs / 1000);
            if (oldScript) send(200, "text/plain", poll);
            else send(200, "application/json", "{\"poll\":" + poll + "}");
        }

        /** Returns the request's body, or nothing if that is too long to be a heartbeat's. */
        String readForm() throws IOException {
            byte[] form = new byte[MAX_FORM + 1];
            int length = 0;
            InputStream body = getInputStream();
            while (length <= MAX_FORM) {
                int count = body.read(form, length, form.length - length);
                if (count < 0) return new String(form, 0, length, UTF_8);
                length += count;
            }
            return "";
        }

        boolean namesPublicPage(String form) throws IOException {
            try {
                String page = URLDecoder.decode(Objects.toString(parameter(form, "page", "[^&]*"), ""), "UTF-8");
                return page.startsWith(basePath + "/") && isPublic(page.substring(basePath.length()));
            } catch (IllegalArgumentException malformed) {
                return false;
            }
        }

        /** Returns false if the hub could not be told. */
        boolean endSession() {
            String sign = sign();
            setCookie(cookieName, "", 0);
            if (sign == null) return true;
            answer(sign).ended = true;
            try {
                call("Logout", element("Sign", sign));
                return true;
            } catch (HubException e) {
                return false;
            }
        }

        /** Returns the live user or null, and throws if the hub is down past the grace. */
        User judge(String sign, long idleSeconds, boolean alwaysAsk) throws HubException {
            if (sign == null) return null;
            Answer answer = answer(sign);
            synchronized (answer) { // one call at a time for each Sign, so answers cannot pass each other
                if (answer.ended) return null;
                long askedAt = ticks();
                answer.activeAt = Math.max(answer.activeAt, askedAt - 1000 * idleSeconds);
                boolean known = answer.user != null && ip.equals(answer.ip);
                if (known && !alwaysAsk && askedAt - answer.askedAt < answer.user.pollMs) return answer.user;
                if (askedAt >= answer.retryAt) {
                    try {
                        Reply status = call("Get_SSOCacheUser", element("Sign", sign) + clientInfo((askedAt - answer.activeAt) / 1000));
                        if (status.user != null) remember(answer, status.user, askedAt);
                        else if (!"ClientMismatch".equals(status.reason)) answer.ended = true;
                        else if (known) answer.user = null;
                        return answer.ended ? null : status.user;
                    } catch (HubException e) {
                        answer.retryAt = ticks() + RETRY_MS;
                    }
                }
                if (known && !answer.ended && ticks() - answer.askedAt < answer.user.pollMs + graceMs) return answer.user;
                throw new HubException("Unavailable", "the hub is down");
            }
        }

        void remember(Answer answer, User live, long askedAt) {
            answer.user = live;
            answer.ip = ip;
            answer.askedAt = askedAt;
        }

        String clientInfo(long idleSeconds) {
            return "<Client>" + element("IP", ip) + element("UserAgent", userAgent) + element("IdleSeconds", Long.toString(Math.min(idleSeconds, MAX_IDLE))) + "</Client>";
        }

        List<String[]> cookies() {
            List<String[]> cookies = new ArrayList<>();
            for (String cookie : String.join(";", Collections.list(getHeaders("Cookie"))).split(";")) {
                if (cookie.contains("=")) cookies.add(cookie.trim().split("=", 2));
            }
            return cookies;
        }

        String sign() {
            byte[] packed = open(cookieName);
            try {
                return packed == null ? null : encode(readAll(new InflaterInputStream(new ByteArrayInputStream(packed))));
            } catch (IOException e) {
                throw new UncheckedIOException(e); // this filter deflated it
            }
        }

        /** A sealed value is salt | AES-GCM(expiry | data), and covers the cookie's name and the client. */
        String seal(String name, long expires, byte[] data) throws IOException {
            try {
                byte[] salt = randomBytes(16);
                byte[] sealed = cipher(Cipher.ENCRYPT_MODE, salt, name).doFinal(ByteBuffer.allocate(8 + data.length).putLong(expires).put(data).array());
                return encode(ByteBuffer.allocate(16 + sealed.length).put(salt).put(sealed).array());
            } catch (GeneralSecurityException e) {
                throw new IOException(e);
            }
        }

        byte[] open(String name) {
            for (String[] cookie : cookies()) {
                if (!cookie[0].equals(name) || !cookie[1].matches("[\\w-]{54,4096}")) continue;
                try {
                    byte[] sealed = Base64.getUrlDecoder().decode(cookie[1]);
                    byte[] plain = cipher(Cipher.DECRYPT_MODE, Arrays.copyOf(sealed, 16), name).doFinal(sealed, 16, sealed.length - 16);
                    if (ByteBuffer.wrap(plain).getLong() > now()) return Arrays.copyOfRange(plain, 8, plain.length);
                } catch (GeneralSecurityException | IllegalArgumentException notOurs) {
                    // Another cookie of this name may be.
                }
            }
            return null;
        }

        // Strangers can have any number of state cookies sealed, so each value has its own key and
        // nonce. The key has 128 bits because Java 8 before update 161 refuses more.
        Cipher cipher(int mode, byte[] salt, String name) throws GeneralSecurityException {
            byte[] derived = hmac(siteKey, salt);
            Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
            cipher.init(mode, new SecretKeySpec(derived, 0, 16, "AES"), new GCMParameterSpec(128, derived, 16, 12));
            cipher.updateAAD((name + "\n" + binding).getBytes(UTF_8));
            return cipher;
        }

        void setCookie(String name, String value, int maxAge) {
            response.addHeader("Set-Cookie", name + "=" + value + "; Path=" + (basePath.isEmpty() ? "/" : basePath)
                    + (maxAge < 0 ? "" : "; Max-Age=" + maxAge) + "; HttpOnly; SameSite=Lax" + (base.startsWith("https:") ? "; Secure" : ""));
        }

        void refuse() throws IOException {
            response.setHeader("WWW-Authenticate", "Signhub");
            message(401, "You are not signed in.");
        }

        void redirect(String url) throws IOException {
            response.setHeader("Location", url);
            send(303, "text/plain", "");
        }

        void message(int status, String text) throws IOException {
            page(status, "<p>" + text + "</p><p><a href=\"" + base + "/\">Go to the application</a></p>");
        }

        void page(int status, String html) throws IOException {
            send(status, "text/html", "<!DOCTYPE html><html lang=\"en\"><meta name=\"viewport\" content=\"width=device-width\"><title>Signhub</title>" + html + "</html>");
        }

        void send(int status, String type, String body) throws IOException {
            response.setStatus(status);
            response.setContentType(type + "; charset=utf-8");
            response.setHeader("Cache-Control", "no-store");
            response.setHeader("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'");
            response.setHeader("Referrer-Policy", "same-origin");
            response.setHeader("X-Content-Type-Options", "nosniff");
            response.getOutputStream().write(body.getBytes(UTF_8));
        }
    }

    /** An IssuedSign or a SignStatus. The user is null unless the Sign is live. */
    private static final class Reply {
        String sign, reason;
        User user;
    }

    /** Where a browser can be sent. Any answer shows that a node is up. */
    private String liveHub() {
        try {
            if (hubs.size() > 1) call("ValidateSign", "<Sign>-</Sign>");
        } catch (HubException logged) {
            // the browser may have better luck
        }
        return hub;
    }

    /** Asks each node in turn, beginning with the one that last answered. */
    private Reply call(String operation, String content) throws HubException {
        for (int first = hubs.indexOf(hub), tried = 0; ; ) {
            String node = hubs.get((first + tried) % hubs.size());
            try {
                Reply reply = callNode(node, operation, content);
                hub = node;
                return reply;
            } catch (HubException e) {
                if (++tried == hubs.size() || !e.code.equals("Unavailable") && !e.code.equals("Internal")) throw e;
            }
        }
    }

    /** The only function that talks to the hub. */
    private Reply callNode(String hub, String operation, String content) throws HubException {
        try {
            URL url = URI.create(hub + "/soap/sso").toURL();
            HttpURLConnection http = (HttpURLConnection) (hub.startsWith("http:") ? url.openConnection(Proxy.NO_PROXY) : url.openConnection());
            if (hubSockets != null && http instanceof HttpsURLConnection) ((HttpsURLConnection) http).setSSLSocketFactory(hubSockets);
            http.setConnectTimeout(HUB_TIMEOUT_MS);
            http.setReadTimeout(HUB_TIMEOUT_MS);
            http.setInstanceFollowRedirects(false);
            http.setDoOutput(true);
            http.setRequestProperty("Authorization", credentials);
            http.setRequestProperty("Content-Type", "text/xml; charset=utf-8");
            http.setRequestProperty("SOAPAction", "\"" + NS + "/" + operation + "\"");
            http.connect();
            // Java skips the dates of a certificate that is itself trusted.
            if (http instanceof HttpsURLConnection) ((X509Certificate) ((HttpsURLConnection) http).getServerCertificates()[0]).checkValidity();
            try (OutputStream out = http.getOutputStream()) {
                out.write(("<s:Envelope xmlns:s=\"http://schemas.xmlsoap.org/soap/envelope/\"><s:Body><" + operation + " xmlns=\"" + NS + "\">"
                        + content + "</" + operation + "></s:Body></s:Envelope>").getBytes(UTF_8));
            }
            int status = http.getResponseCode();
            byte[] body = readAll(status < 400 ? http.getInputStream() : http.getErrorStream());
            if (status != 200 && status != 500) throw new IOException("HTTP " + status + (status == 401 ? "; check system and secret" : ""));
            return readReply(operation, child(parse(body), "Body"));
        } catch (IOException | GeneralSecurityException | SAXException | ParserConfigurationException | RuntimeException e) {
            context.log("Signhub: " + operation + " at " + hub + ": " + e);
            throw e instanceof HubException ? (HubException) e : new HubException("Unavailable", e.toString());
        }
    }

    private static Reply readReply(String operation, Element body) throws IOException {
        for (Element fault : children(body, "Fault")) {
            Element detail = child(child(fault, "detail"), "HubFaultDetail");
            throw new HubException(text(detail, "ErrorCode"), text(detail, "ErrorText"));
        }
        Element result = child(child(body, operation + "Response"), operation + "Result");
        Reply reply = new Reply();
        if (operation.equals("RedeemTicket")) reply.sign = text(result, "Sign");
        for (Element reason : children(result, "Reason")) reply.reason = reason.getTextContent();
        if (reply.sign != null || children(result, "Valid").stream().anyMatch(valid -> valid.getTextContent().equals("true"))) reply.user = new User(child(result, "User"));
        return reply;
    }

    private static Element parse(byte[] xml) throws IOException, SAXException, ParserConfigurationException {
        DocumentBuilderFactory factory = DocumentBuilderFactory.newInstance();
        factory.setNamespaceAware(true);
        factory.setFeature("http://apache.org/xml/features/disallow-doctype-decl", true);
        DocumentBuilder builder = factory.newDocumentBuilder();
        builder.setErrorHandler(new DefaultHandler());
        return builder.parse(new ByteArrayInputStream(xml)).getDocumentElement();
    }

    private static List<Element> children(Element parent, String name) {
        List<Element> found = new ArrayList<>();
        for (Node node = parent.getFirstChild(); node != null; node = node.getNextSibling()) {
            if (node instanceof Element && name.equals(node.getLocalName())) found.add((Element) node);
        }
        return found;
    }

    private static Element child(Element parent, String name) throws IOException {
        return children(parent, name).stream().findFirst().orElseThrow(() -> new IOException("the reply has no " + name));
    }

    private static String text(Element parent, String name) throws IOException { return child(parent, name).getTextContent(); }

    private static String element(String name, String text) {
        return "<" + name + ">" + text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;") + "</" + name + ">";
    }

    private Answer answer(String sign) {
        try {
            String key = encode(hmac(siteKey, ("answer " + sign).getBytes(UTF_8)));
            synchronized (answers) { return answers.computeIfAbsent(key, unused -> new Answer()); }
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e); // init has used HMAC already
        }
    }

    private String callbackUrl(String state) { return base + "/_signhub/callback?state=" + state; }

    private boolean isProxy(InetAddress address) {
        return proxies.entrySet().stream().anyMatch(proxy -> proxy.getKey().equals(network(address, proxy.getValue())));
    }

    /** Reads an address with or without a port, brackets or a zone. It never asks DNS. */
    private static InetAddress parseIp(String text) {
        String bare = text.replaceAll("^\\[(.*)\\](:\\d+)?$|^([\\d.]+):\\d+$", "$1$3").replaceAll("%.*", "");
        try {
            if (bare.matches("((25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)(\\.(?=\\d)|$)){4}")) return InetAddress.getByName(bare);
            return bare.contains(":") && bare.matches("[0-9a-fA-F:.]+") ? InetAddress.getByName("[" + bare + "]") : null;
        } catch (UnknownHostException e) {
            return null;
        }
    }

    private static String network(InetAddress address, int bits) {
        byte[] bytes = address.getAddress();
        for (int bit = bits; bit < 8 * bytes.length; bit++) bytes[bit / 8] &= (byte) ~(0x80 >> bit % 8);
        return encode(bytes) + "/" + bits;
    }

    private static String ascii(String url) {
        StringBuilder out = new StringBuilder();
        for (byte b : url.getBytes(UTF_8)) out.append(b > ' ' && b < 127 ? String.valueOf((char) b) : String.format("%%%02X", b & 0xff));
        return out.toString();
    }

    private static byte[] readAll(InputStream stream) throws IOException {
        ByteArrayOutputStream all = new ByteArrayOutputStream();
        try (InputStream in = stream) {
            byte[] chunk = new byte[4096];
            for (int n; in != null && (n = in.read(chunk)) >= 0; ) {
                all.write(chunk, 0, n);
                if (all.size() > 1 << 20) throw new IOException("the reply is over 1 MiB");
            }
        }
        return all.toByteArray();
    }

    private static byte[] hmac(byte[] key, byte[] data) throws GeneralSecurityException {
        Mac mac = Mac.getInstance("HmacSHA256");
        mac.init(new SecretKeySpec(key, "HmacSHA256"));
        return mac.doFinal(data);
    }

    private byte[] randomBytes(int count) {
        byte[] bytes = new byte[count];
        random.nextBytes(bytes);
        return bytes;
    }

    private static List<String> list(String text) {
        List<String> items = new ArrayList<>(Arrays.asList(Objects.toString(text, "").trim().split("\\s*,\\s*")));
        items.removeIf(String::isEmpty);
        return items;
    }

    private static void require(boolean holds, String problem) {
        if (!holds) throw new IllegalArgumentException(problem);
    }

    private static String encode(byte[] bytes) { return Base64.getUrlEncoder().withoutPadding().encodeToString(bytes); }
    private static long now() { return System.currentTimeMillis() / 1000; }
    private static long ticks() { return System.nanoTime() / 1000000; }

    // BEGIN copy of agents/heartbeat.js. Edit that file, and run "make generate".
    private static final String SCRIPT = ""
        + "// signhubHeartbeat keeps the Signhub session alive while this page is open, and leaves the page\n"
        + "// when the session ends. Whoever serves this script appends a call. Only url is required:\n"
        + "//   url     where to post each heartbeat\n"
        + "//   fields  further form fields to send\n"
        + "//   poll    the seconds until the first heartbeat, on a page that is known to have a session\n"
        + "//   prove   a function that returns a promise of the fields that prove a device's key\n"
        + "// The syntax is ECMAScript 5, because intranet applications still run in old browsers.\n"
        + "function signhubHeartbeat(settings) {\n"
        + "  'use strict';\n"
        + "  var RELOADED = 'signhub-reloaded';\n"
        + "  var pollSeconds = settings.poll || 2;\n"
        + "  var wasLive = false;\n"
        + "  var lastInput = Date.now();\n"
        + "  var leftAt = 0;\n"
        + "  var stopped = false;\n"
        + "  var challenge;\n"
        + "  var timer;\n"
        + "\n"
        + "  function schedule(started) {\n"
        + "    var elapsed = Math.max(0, Date.now() - started);\n"
        + "    clearTimeout(timer);\n"
        + "    timer = setTimeout(function () { beat(false); }, pollSeconds * 1000 - elapsed);\n"
        + "  }\n"
        + "\n"
        + "  function beat(retrying) {\n"
        + "    if (stopped) return;\n"
        + "    var started = Date.now();\n"
        + "    function send(proof) { post(proof, started, retrying); }\n"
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
        + "    var idle = Math.max(0, Math.floor((started - lastInput) / 1000));\n"
        + "    var call = new XMLHttpRequest();\n"
        + "    // An older ASP.NET or Java agent in the same web farm reads idle only from the query.\n"
        + "    call.open('POST', settings.url + '?idle=' + idle);\n"
        + "    call.setRequestHeader('Content-Type', 'application/x-www-form-urlencoded');\n"
        + "    call.timeout = 30000;\n"
        + "    call.onloadend = function () { handleReply(call, started, retrying); };\n"
        + "    call.send(encodeForm([{ idle: idle, page: location.pathname }, settings.fields || {}, proof]));\n"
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
        + "    if (call.status === 401 && !isLeaving()) {\n"
        + "      stopped = true;\n"
        + "      // Unlike location.reload, this never sends a form again.\n"
        + "      if (!isPublicPage(call) && mayReload()) location.replace(location.href.split('#')[0]);\n"
        + "      return;\n"
        + "    }\n"
        + "    // With no answer, the application or the hub is away, and the next heartbeat tries again.\n"
        + "    var answer = readAnswer(call);\n"
        + "    if (answer) {\n"
        + "      pollSeconds = answer.poll || pollSeconds;\n"
        + "      challenge = answer.challenge;\n"
        + "      // The challenge is new at first, and whenever another tab has renewed the cookie.\n"
        + "      if (challenge && !answer.proved && !retrying) return beat(true);\n"
        + "      wasLive = true;\n"
        + "      forgetReload();\n"
        + "    }\n"
        + "    schedule(started);\n"
        + "  }\n"
        + "\n"
        + "  function readAnswer(call) {\n"
        + "    if (call.status !== 200) return null;\n"
        + "    try {\n"
        + "      var answer = JSON.parse(call.responseText);\n"
        + "      // An older ASP.NET or Java agent answers with the bare number.\n"
        + "      return typeof answer === 'number' ? { poll: answer } : answer;\n"
        + "    } catch (notJSON) {\n"
        + "      return null;\n"
        + "    }\n"
        + "  }\n"
        + "\n"
        + "  function isPublicPage(call) {\n"
        + "    return call.getResponseHeader('Signhub-Page') === 'public';\n"
        + "  }\n"
        + "\n"
        + "  // A reload would cancel a navigation under way, such as a logout. A download never arrives, hence the limit.\n"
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
        + "  ['keydown', 'pointerdown', 'pointermove', 'mousemove', 'wheel', 'scroll', 'touchstart'].forEach(function (type) {\n"
        + "    addEventListener(type, function (event) {\n"
        + "      if (event.isTrusted !== false) lastInput = Date.now();\n"
        + "    }, { capture: true, passive: true });\n"
        + "  });\n"
        + "  addEventListener('beforeunload', function () { leftAt = Date.now(); });\n"
        + "\n"
        + "  // Timers run late in a hidden tab, and not at all in the back-forward cache.\n"
        + "  document.addEventListener('visibilitychange', function () {\n"
        + "    if (!document.hidden) beat(false);\n"
        + "  });\n"
        + "  addEventListener('pageshow', function (event) {\n"
        + "    if (!event.persisted) return;\n"
        + "    stopped = false;\n"
        + "    beat(false);\n"
        + "  });\n"
        + "\n"
        + "  if (settings.poll) {\n"
        + "    schedule(Date.now());\n"
        + "  } else {\n"
        + "    beat(false);\n"
        + "  }\n"
        + "}\n";
    // END copy of agents/heartbeat.js.
}
