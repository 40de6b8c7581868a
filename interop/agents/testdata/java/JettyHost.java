import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Paths;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.server.handler.ContextHandlerCollection;
import org.eclipse.jetty.webapp.WebAppContext;

/** Runs Jetty. Its arguments are a port and then MOUNT:FOLDER for each application. */
public class JettyHost {
    public static void main(String[] args) throws Exception {
        Server server = new Server(new InetSocketAddress("127.0.0.1", Integer.parseInt(args[0])));
        ContextHandlerCollection apps = new ContextHandlerCollection();
        for (int i = 1; i < args.length; i++) {
            String[] app = args[i].split(":", 2);
            apps.addHandler(new WebAppContext(app[1], app[0]) {
                @Override
                protected void doStart() throws Exception {
                    super.doStart();
                    Throwable failure = getUnavailableException();
                    if (failure != null) {
                        Files.write(Paths.get(app[1], "failure"), failure.toString().getBytes("UTF-8"));
                    }
                }
            });
        }
        server.setHandler(apps);
        server.start();
    }
}
