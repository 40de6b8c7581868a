import java.beans.IntrospectionException;
import java.beans.Introspector;
import java.io.IOException;
import javax.servlet.Filter;
import javax.servlet.FilterChain;
import javax.servlet.ServletException;
import javax.servlet.ServletRequest;
import javax.servlet.ServletRequestWrapper;
import javax.servlet.ServletResponse;
import javax.servlet.http.HttpServlet;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletRequestWrapper;
import javax.servlet.http.HttpServletResponse;
import signhub.SignhubFilter;

/** Does what servlet applications do to a request. The name before .do says what, and the parameter to says where. */
public class Dispatch extends HttpServlet {
    @Override
    protected void service(HttpServletRequest request, HttpServletResponse response)
            throws IOException, ServletException {
        String to = request.getParameter("to");
        switch (request.getServletPath().replaceAll(".*/|\\.do$", "")) {
            case "forward":
                request.getRequestDispatcher(to).forward(request, response);
                break;
            case "forward-unwrapped":
                request.getRequestDispatcher(to).forward(unwrap(request), response);
                break;
            case "include":
                request.getRequestDispatcher(to).include(request, response);
                break;
            case "async":
                request.startAsync().dispatch(to);
                break;
            case "fail":
                response.sendError(418);
                break;
            case "visit":
                response.getWriter().print(Page.visit(request.getSession(), request.getRemoteUser()));
                break;
            case "visit-unwrapped":
                response.getWriter().print(Page.visit(unwrap(request).getSession(), request.getRemoteUser()));
                break;
            case "claim":
                SignhubFilter.User user = (SignhubFilter.User) request.getUserPrincipal();
                response.getWriter().print(user.getClaim(request.getParameter("name")));
                break;
            case "introspect":
                introspect(request);
                break;
            default:
                response.getWriter().print("user=" + request.getRemoteUser());
        }
    }

    private static HttpServletRequest unwrap(ServletRequest request) {
        ServletRequest inner = request;
        while (inner instanceof ServletRequestWrapper) {
            inner = ((ServletRequestWrapper) inner).getRequest();
        }
        return (HttpServletRequest) inner;
    }

    /** A JSP's ${pageContext.request.remoteUser} does this, which fails if a method names a class that is missing. */
    private static void introspect(HttpServletRequest request) throws ServletException {
        try {
            Introspector.getBeanInfo(request.getClass());
        } catch (IntrospectionException e) {
            throw new ServletException(e);
        }
    }

    /**
     * Says that the URL named the session if there is a parameter sid, as a container that keeps the ID in the query
     * would. Asking for a parameter also makes the container read the body of a form.
     */
    public static class EarlierFilter implements Filter {
        @Override
        public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain)
                throws IOException, ServletException {
            if (request.getParameter("sid") == null) {
                chain.doFilter(request, response);
                return;
            }
            chain.doFilter(new HttpServletRequestWrapper((HttpServletRequest) request) {
                @Override
                public boolean isRequestedSessionIdFromURL() {
                    return true;
                }
            }, response);
        }
    }
}
