package signhub;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.util.Objects;
import java.util.regex.Pattern;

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
