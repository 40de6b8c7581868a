package signhub;

import java.util.Objects;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpSession;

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
