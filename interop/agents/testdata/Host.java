import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.*;
import javax.servlet.ServletException;
import javax.servlet.http.*;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.server.handler.ContextHandlerCollection;
import org.eclipse.jetty.webapp.WebAppContext;
import signhub.SignhubFilter;

/** Runs Jetty. Its arguments are a port and then MOUNT:FOLDER for each application. */
public class Host {
    public static void main(String[] args) throws Exception {
        Server server = new Server(new InetSocketAddress("127.0.0.1", Integer.parseInt(args[0])));
        ContextHandlerCollection apps = new ContextHandlerCollection();
        for (int i = 1; i < args.length; i++) {
            String[] app = args[i].split(":", 2);
            apps.addHandler(new WebAppContext(app[1], app[0]) {
                @Override protected void doStart() throws Exception {
                    super.doStart();
                    if (getUnavailableException() != null) Files.write(Paths.get(app[1], "failure"), getUnavailableException().toString().getBytes("UTF-8"));
                }
            });
        }
        server.setHandler(apps);
        server.start();
    }

    /** Prints what the application knows of its user. */
    public static class Page extends HttpServlet {
        @Override protected void service(HttpServletRequest request, HttpServletResponse response) throws IOException, ServletException {
            if (request.getParameter("logout") != null) request.logout();
            SignhubFilter.User user = (SignhubFilter.User) request.getUserPrincipal();
            String text = user == null ? "anonymous" : "account=" + request.getRemoteUser() + "\nlogin=" + user.getLoginName() + "\nname=" + user.getDisplayName()
                    + "\nroles=" + String.join(",", user.getRoles()) + "\nmanager=" + request.isUserInRole("经理");
            response.setContentType("text/html; charset=utf-8");
            response.setHeader("Content-Security-Policy", "default-src 'self'");
            response.getWriter().print("<!DOCTYPE html><pre>" + text.replace("&", "&amp;").replace("<", "&lt;") + "</pre>" + System.getenv("SNIPPET"));
        }
    }
}
