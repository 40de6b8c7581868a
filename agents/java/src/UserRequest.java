package signhub;

import java.security.Principal;
import javax.servlet.ServletException;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletRequestWrapper;
import javax.servlet.http.HttpSession;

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
