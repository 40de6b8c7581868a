package signhub;

import java.io.IOException;
import java.util.Collections;
import java.util.Objects;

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
