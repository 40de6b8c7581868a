package signhub;

import java.io.IOException;
import javax.servlet.FilterChain;
import javax.servlet.ServletException;
import javax.servlet.ServletRequest;
import javax.servlet.ServletRequestWrapper;
import javax.servlet.ServletResponse;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletResponse;
import javax.servlet.http.HttpSession;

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
