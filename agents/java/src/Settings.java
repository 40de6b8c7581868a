package signhub;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManagerFactory;
import javax.servlet.FilterConfig;
import javax.servlet.ServletContext;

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
