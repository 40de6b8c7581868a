package signhub;

import java.io.IOException;
import java.security.Principal;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import javax.servlet.Filter;
import javax.servlet.FilterChain;
import javax.servlet.FilterConfig;
import javax.servlet.ServletException;
import javax.servlet.ServletRequest;
import javax.servlet.ServletResponse;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletResponse;
import org.w3c.dom.Element;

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
