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
        + "  var INPUTS = ['keydown', 'pointerdown', 'pointermove', 'mousemove', 'wheel', 'scroll', 'touchstart'];\n"
        + "  var url = settings.url || settings.base + '/_signhub/heartbeat';\n"
        + "  var cover = settings.url ? null : signhubCover(settings.base, settings.user, hurry);\n"
        + "  var pollSeconds = settings.poll || 2;\n"
        + "  var wasLive = false;\n"
        + "  var isDevice = false;\n"
        + "  var warned = false;\n"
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
        + "    warned = 'idleIn' in answer && lastInput < started - 1000;\n"
        + "    stopped = cover.lift(warned);\n"
        + "  }\n"
        + "\n"
        + "  function noteEnding() {\n"
        + "    // A device signs in by itself, so its page need not wait for a person unless one has typed in it.\n"
        + "    if (cover && cover.canWait && (!isDevice || cover.hidesTypedText())) return cover.show();\n"
        + "    if (isLeaving()) return;\n"
        + "    stopped = true;\n"
        + "    // Unlike location.reload, this never sends a form again.\n"
        + "    if (mayReload()) location.replace(location.href.split('#')[0]);\n"
        + "  }\n"
        + "\n"
        + "  function noteStranger() {\n"
        + "    cover.show();\n"
        + "    if (isLeaving()) return;\n"
        + "    stopped = true;\n"
        + "    cover.goHome();\n"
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
        + "  function outermostWindow() {\n"
        + "    var found = window;\n"
        + "    while (found.parent !== found && documentOf(found.parent)) found = found.parent;\n"
        + "    return found;\n"
        + "  }\n"
        + "\n"
        + "  function windowsIn(parent) {\n"
        + "    var found = [parent];\n"
        + "    for (var i = 0; i < parent.length; i++) found = found.concat(windowsIn(parent[i]));\n"
        + "    return found;\n"
        + "  }\n"
        + "\n"
        + "  // Back may take a page from the cache, and then the user who is signed in now need not be its owner.\n"
        + "  function ownerOfPage() {\n"
        + "    var address = location.pathname + location.search.slice(0, 200);\n"
        + "    try {\n"
        + "      var pages = JSON.parse(sessionStorage.getItem(OWNERS)) || [];\n"
        + "      var known = pages.filter(function (page) { return page.address === address; })[0];\n"
        + "      if (known && performance.navigation.type === 2) return known.user;\n"
        + "      pages = pages.filter(function (page) { return page !== known; }).slice(-99);\n"
        + "      sessionStorage.setItem(OWNERS, JSON.stringify(pages.concat({ address: address, user: signedInUser })));\n"
        + "    } catch (storageIsBlocked) {\n"
        + "      // Then the cookie is all that there is to go by.\n"
        + "    }\n"
        + "    return signedInUser;\n"
        + "  }\n"
        + "\n"
        + "  function isEdited(field) {\n"
        + "    if (field.tagName === 'OPTION') return field.selected !== field.defaultSelected && field.index > 0;\n"
        + "    if (field.type === 'checkbox' || field.type === 'radio') return field.checked !== field.defaultChecked;\n"
        + "    // A server writes unsaved text back into a page, as WebForms does at each postback.\n"
        + "    if (field.tagName === 'TEXTAREA') return field.value !== '';\n"
        + "    return field.isContentEditable || field.value !== field.defaultValue;\n"
        + "  }\n"
        + "\n"
        + "  // A frame of another origin cannot be asked, so it may.\n"
        + "  function hidesTypedText() {\n"
        + "    return windowsIn(root).map(documentOf).some(function (page) {\n"
        + "      if (!page || page.designMode === 'on') return true;\n"
        + "      return [].some.call(page.querySelectorAll('input, textarea, option, [contenteditable]'), isEdited);\n"
        + "    });\n"
        + "  }\n"
        + "\n"
        + "  // Styles are set by script, which any Content-Security-Policy allows, and reset so that the page's do not apply.\n"
        + "  function add(parent, tag, style, text) {\n"
        + "    var element = root.document.createElement(tag);\n"
        + "    element.style.cssText = 'all: initial; box-sizing: border-box; ' + style;\n"
        + "    element.textContent = text || '';\n"
        + "    return parent.appendChild(element);\n"
        + "  }\n"
        + "\n"
        + "  function addLayer(id, tag, style) {\n"
        + "    var body = root.document.body;\n"
        + "    // A frameset shows nothing but its frames.\n"
        + "    var parent = body && body.tagName.toUpperCase() === 'BODY' ? body : root.document.documentElement;\n"
        + "    var layer = add(parent, tag, 'position: fixed; top: 0; left: 0; width: 100%; z-index: 2147483647; ' +\n"
        + "      'display: block; visibility: visible; text-align: center; ' + FONT + style);\n"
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
        + "  function show() {\n"
        + "    remove(ownLayer(WARNING));\n"
        + "    var cover = root.document.getElementById(COVER) || addCover();\n"
        + "    var body = root.document.body;\n"
        + "    // The page keeps its layout and its scrolling, but cannot be read, searched, printed or tabbed through.\n"
        + "    if (body && !cover.hasAttribute('data-visibility')) {\n"
        + "      cover.setAttribute('data-visibility', body.style.visibility);\n"
        + "      body.style.setProperty('visibility', 'hidden', 'important');\n"
        + "    }\n"
        + "    if (cover.showModal && !cover.open) cover.showModal();\n"
        + "  }\n"
        + "\n"
        + "  function addCover() {\n"
        + "    var cover = addLayer(COVER, 'dialog', 'height: 100%; padding: 25vh 16px 0; background: #f4f5f7');\n"
        + "    cover.setAttribute('data-user', owner);\n"
        + "    cover.setAttribute('aria-label', words.ended);\n"
        + "    cover.addEventListener('cancel', function (event) { event.preventDefault(); });\n"
        + "    var card = add(cover, 'div', 'display: inline-block; max-width: 420px; padding: 32px; ' +\n"
        + "      'border: 1px solid #ccd; border-radius: 10px; background: #fff');\n"
        + "    add(card, 'h1', FONT + 'display: block; font-size: 22px; font-weight: bold; color: #111', words.ended);\n"
        + "    add(card, 'p', FONT + 'display: block; margin: 12px 0 16px; color: #111', mode ? words.unsent : words.kept);\n"
        + "    var link = add(card, 'a', BUTTON, words.signIn);\n"
        + "    link.id = 'signhub-sign-in';\n"
        + "    link.href = location.protocol + '//' + location.host + base + '/_signhub/signin';\n"
        + "    link.target = '_blank';\n"
        + "    link.addEventListener('click', openSignIn);\n"
        + "    // Someone who is still typing must not open a window with their next Enter.\n"
        + "    card.tabIndex = -1;\n"
        + "    card.setAttribute('autofocus', '');\n"
        + "    return cover;\n"
        + "  }\n"
        + "\n"
        + "  function openSignIn(event) {\n"
        + "    onSignIn();\n"
        + "    var opened = window.open(event.currentTarget.href, '_blank', 'width=520,height=720');\n"
        + "    if (!opened) return;\n"
        + "    opened.opener = null;\n"
        + "    event.preventDefault();\n"
        + "  }\n"
        + "\n"
        + "  function warn() {\n"
        + "    if (root.document.getElementById(WARNING)) return;\n"
        + "    var warning = addLayer(WARNING, 'div', 'padding: 12px; border-bottom: 1px solid #c90; background: #fff4d0');\n"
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
        + "      if (cover.hasAttribute('data-visibility')) {\n"
        + "        root.document.body.style.visibility = cover.getAttribute('data-visibility');\n"
        + "      }\n"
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
        + "    if (!isOurs || owner && hidesTypedText()) return false;\n"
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
        + "    hidesTypedText: hidesTypedText,\n"
        + "    isAnothers: isAnothers,\n"
        + "    show: show,\n"
        + "    lift: lift,\n"
        + "    goHome: function () { root.location.replace(base + '/'); }\n"
        + "  };\n"
        + "}\n";
    // END copy of agents/heartbeat.js.
}
