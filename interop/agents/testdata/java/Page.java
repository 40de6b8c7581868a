import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.servlet.ServletException;
import javax.servlet.http.HttpServlet;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletResponse;
import javax.servlet.http.HttpSession;
import signhub.SignhubFilter;

/** Serves app.aspx for the scenes. Any other .aspx prints what the application knows of its user. */
public class Page extends HttpServlet {
    private static final Pattern SHOW = Pattern.compile("(?:^|&)show=([\\w-]+)");

    @Override
    protected void service(HttpServletRequest request, HttpServletResponse response)
            throws IOException, ServletException {
        response.setContentType("text/html; charset=utf-8");
        if (request.getServletPath().endsWith("/app.aspx")) {
            Matcher show = SHOW.matcher(Objects.toString(request.getQueryString(), ""));
            String name = show.find() ? show.group(1) : "form";
            String page = new String(Files.readAllBytes(Paths.get(System.getenv("PAGES"), name + ".html")), UTF_8);
            response.getWriter().print(page.replace("{{facts}}", escape(facts(request))));
            return;
        }
        if (request.getParameter("logout") != null) {
            request.logout();
        }
        response.setHeader("Content-Security-Policy", "default-src 'self'");
        response.getWriter().print("<!DOCTYPE html><pre>" + escape(user(request)) + "</pre>" + System.getenv("SNIPPET"));
    }

    private static String user(HttpServletRequest request) {
        SignhubFilter.User user = (SignhubFilter.User) request.getUserPrincipal();
        if (user == null) {
            return "anonymous";
        }
        return "account=" + request.getRemoteUser() + "\nlogin=" + user.getLoginName()
                + "\nname=" + user.getDisplayName() + "\nroles=" + String.join(",", user.getRoles())
                + "\nmanager=" + request.isUserInRole("经理");
    }

    private static String facts(HttpServletRequest request) throws IOException {
        ByteArrayOutputStream body = new ByteArrayOutputStream();
        InputStream in = request.getInputStream();
        byte[] chunk = new byte[16 << 10];
        for (int count = in.read(chunk); count >= 0; count = in.read(chunk)) {
            body.write(chunk, 0, count);
        }
        int shown = Math.min(body.size(), 2000);
        return "account=" + Objects.toString(request.getRemoteUser(), "") + "\nmethod=" + request.getMethod()
                + "\n" + visit(request.getSession(), request.getRemoteUser()) + "\nlength=" + body.size()
                + "\nbody=" + new String(body.toByteArray(), body.size() - shown, shown, ISO_8859_1);
    }

    /** Counts a visit in the application's own session. */
    static synchronized String visit(HttpSession session, String account) {
        if (session.getAttribute("owner") == null) {
            session.setAttribute("owner", account);
        }
        Integer before = (Integer) session.getAttribute("visits");
        int visits = before == null ? 1 : before + 1;
        session.setAttribute("visits", visits);
        return "owner=" + Objects.toString(session.getAttribute("owner"), "") + "\nvisits=" + visits;
    }

    private static String escape(String text) {
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\"", "&quot;");
    }
}
