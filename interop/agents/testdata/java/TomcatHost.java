import jakarta.servlet.ServletException;
import jakarta.servlet.http.HttpServlet;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.logging.FileHandler;
import java.util.logging.Logger;
import java.util.logging.SimpleFormatter;
import org.apache.catalina.Context;
import org.apache.catalina.Host;
import org.apache.catalina.LifecycleException;
import org.apache.catalina.startup.Tomcat;
import org.apache.tomcat.util.scan.StandardJarScanner;

/**
 * Runs Tomcat 10.1. Its arguments are a port and then MOUNT:FOLDER for each application. An application's log is its
 * file WEB-INF/log.
 */
public class TomcatHost {
    // A logger that nothing refers to loses its handler.
    private static final List<Logger> LOGGERS = new ArrayList<>();

    public static void main(String[] args) throws Exception {
        Tomcat tomcat = new Tomcat();
        tomcat.setBaseDir(System.getProperty("java.io.tmpdir"));
        tomcat.setPort(Integer.parseInt(args[0]));
        tomcat.getConnector().setProperty("address", "127.0.0.1");
        tomcat.getConnector().setProperty("bindOnInit", "false");
        tomcat.setAddDefaultWebXmlToWebapp(false);
        for (int i = 1; i < args.length; i++) {
            String[] app = args[i].split(":", 2);
            Context context = tomcat.addWebapp(app[0].equals("/") ? "" : app[0], app[1]);
            ((StandardJarScanner) context.getJarScanner()).setScanClassPath(false);
            // The filter then sees a request for the root that has no slash.
            context.setMapperContextRootRedirectEnabled(false);
            FileHandler file = new FileHandler(app[1].replace("%", "%%") + "/WEB-INF/log");
            file.setFormatter(new SimpleFormatter());
            Logger logger = Logger.getLogger(context.getLogName());
            logger.addHandler(file);
            LOGGERS.add(logger);
        }
        Context control = tomcat.addContext("/host", null);
        Tomcat.addServlet(control, "control", new Control(tomcat.getHost()));
        control.addServletMappingDecoded("/*", "control");
        tomcat.start();
        tomcat.getServer().await();
    }

    /** Stops the application that the parameter stop names, if any, and lists the filters' threads. */
    private static class Control extends HttpServlet {
        private final Host host;

        Control(Host host) {
            this.host = host;
        }

        @Override
        protected void doGet(HttpServletRequest request, HttpServletResponse response)
                throws IOException, ServletException {
            try {
                if (request.getParameter("stop") != null) {
                    host.findChild(request.getParameter("stop")).stop();
                }
            } catch (LifecycleException e) {
                throw new ServletException(e);
            }
            for (Thread thread : Thread.getAllStackTraces().keySet()) {
                if (thread.getName().startsWith("signhub-")) {
                    response.getWriter().println(thread.getName() + " daemon=" + thread.isDaemon());
                }
            }
        }
    }
}
