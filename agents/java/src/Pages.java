package signhub;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Base64;
import javax.servlet.http.HttpServletResponse;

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
